# distutils: language = c++
"""Packs lists into Kafka's batches. `_packing.pyi` says what the call does."""

from libc.stdint cimport uint32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from swingd.kernels._records cimport Field, Header, field, utf8


cdef extern from "records/packing.hpp" namespace "swingd::records" nogil:
    cdef cppclass Outbound:
        uint32_t partition
        Field key
        Field value
        vector[Header] headers

    cdef cppclass Body:
        uint32_t partition
        uint32_t count
        string bytes

    vector[Body] pack(const vector[Outbound]&, size_t) except +


def pack_lists(list lists not None, dict headers not None, size_t batch_bytes):
    cdef vector[Outbound] records = vector[Outbound](len(lists))
    cdef vector[Body] bodies
    cdef Header header
    cdef size_t at
    for at, each in enumerate(lists):
        _, partition, item, record = each
        records[at].partition = partition
        records[at].key = field(item)
        records[at].value = field(record)
        for name, value in headers.get(item, ()):
            header.name = utf8(name)
            header.value = field(value)
            records[at].headers.push_back(header)
    with nogil:
        bodies = pack(records, batch_bytes)
    return [
        (bodies[at].partition, bodies[at].count, bodies[at].bytes) for at in range(bodies.size())
    ]
