# distutils: language = c++
"""What other modules use of `_records.pyx`."""

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport int32_t, int64_t
from libcpp.optional cimport optional
from libcpp.string_view cimport string_view
from libcpp.vector cimport vector

ctypedef optional[string_view] Field


cdef extern from "records/record.hpp" namespace "swingd::records" nogil:
    cdef cppclass Header:
        string_view name
        Field value

    cdef cppclass NativeRecord "swingd::records::Record":
        int64_t offset, timestamp_ms
        int32_t leader_epoch
        Field key, value
        string_view headers


cdef inline string_view view(bytes value) except *:
    return string_view(<const char*>value, len(value))


cdef inline string_view utf8(str text) except *:
    cdef Py_ssize_t size
    cdef const char* data = PyUnicode_AsUTF8AndSize(text, &size)
    return string_view(data, size)


cdef inline Field field(bytes value) except *:
    cdef Field found
    if value is not None:
        found = view(value)
    return found


cdef class Records:
    cdef vector[NativeRecord] native
    cdef readonly str topic
    cdef readonly int32_t partition
    cdef list _buffers  # which `native` points into
    cdef dict _client_headers  # by place
