# distutils: language = c++
"""The native side of `swingd.Subscriber`.

The GIL is its lock: each method makes one call into C++, which runs no Python and takes and
returns copies. So a reader sees a whole list or its successor, never a mixture.
"""

from libc.stdint cimport int32_t, int64_t
from libcpp cimport bool as cbool
from libcpp.string cimport string
from libcpp.string_view cimport string_view
from libcpp.vector cimport vector

from swingd.kernels._records cimport NativeRecord, Records, view

from swingd.neighbor import Neighbor


cdef extern from "lists/list_table.hpp" namespace "swingd":
    cdef cppclass Entry "swingd::ListTable::Entry":
        string item
        double score

    cdef cppclass Given "swingd::ListTable::Given":
        string_view item
        double score

    cdef cppclass NativeTable "swingd::ListTable":
        cbool put(string_view, const vector[Given]&, int64_t, int32_t) except +
        void sweep() except +
        vector[Entry] get(const string&) except +
        vector[string] items() except +
        size_t size()
        size_t ids()


cdef extern from "records/json/list_reader.hpp" namespace "swingd::records":
    cdef cppclass ListReader:
        void read(const vector[NativeRecord]&) except + nogil
        cbool is_plain(size_t)
        cbool put(size_t, const NativeRecord&, int32_t, NativeTable&) except +


cdef object new_tuple = tuple.__new__  # skips the named tuple's constructor, which is Python


cdef class ParsedLists:
    cdef ListReader _reader
    cdef Records _records

    def __cinit__(self, Records records not None):
        self._records = records
        with nogil:
            self._reader.read(records.native)

    cpdef bint is_plain(self, size_t place):
        return place < self._records.native.size() and self._reader.is_plain(place)


cdef class ListTable:
    cdef NativeTable _table

    def __len__(self):
        return self._table.size()

    @property
    def id_count(self):
        return self._table.ids()

    def put(self, str item not None, list neighbors not None, int64_t time_ms, int32_t partition):
        cdef bytes key = item.encode()
        cdef vector[Given] entries
        cdef Given entry
        cdef str other
        cdef list texts = []  # which the entries point into
        for neighbor in neighbors:
            other = neighbor["item"]
            texts.append(other.encode())
            entry.item = view(texts[-1])
            entry.score = neighbor["score"]
            entries.push_back(entry)
        return self._table.put(view(key), entries, time_ms, partition)

    def put_parsed(self, ParsedLists lists not None, size_t place):
        if not lists.is_plain(place):
            raise ValueError("the record is not a plain list")
        cdef Records records = lists._records
        return lists._reader.put(place, records.native[place], records.partition, self._table)

    def sweep(self):
        self._table.sweep()

    def get(self, item):
        cdef string key = <bytes>item.encode("utf-8", "surrogatepass")
        cdef vector[Entry] entries = self._table.get(key)
        cdef size_t at
        return [
            new_tuple(Neighbor, (entries[at].item.decode("utf-8"), entries[at].score))
            for at in range(entries.size())
        ]

    def items(self):
        cdef vector[string] found = self._table.items()
        cdef size_t at
        return [found[at].decode("utf-8") for at in range(found.size())]
