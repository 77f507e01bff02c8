# distutils: language = c++
"""The native side of `swingd.Subscriber`.

The GIL is its lock: each method makes one call into C++, which runs no Python and takes and
returns copies. So a reader sees a whole list or its successor, never a mixture.
"""

from libc.stdint cimport int32_t, int64_t
from libcpp cimport bool as cbool
from libcpp.string cimport string
from libcpp.vector cimport vector

from swingd.neighbor import Neighbor


cdef extern from "lists/list_table.hpp" namespace "swingd":
    cdef cppclass Entry "swingd::ListTable::Entry":
        string item
        double score

    cdef cppclass NativeTable "swingd::ListTable":
        cbool put(const string&, const vector[Entry]&, int64_t, int32_t) except +
        void sweep() except +
        vector[Entry] get(const string&) except +
        vector[string] items() except +
        size_t size()
        size_t ids()


cdef object new_tuple = tuple.__new__  # skips the named tuple's constructor, which is Python


cdef class ListTable:
    cdef NativeTable _table

    def __len__(self):
        return self._table.size()

    @property
    def id_count(self):
        return self._table.ids()

    def put(self, str item not None, list neighbors not None, int64_t time_ms, int32_t partition):
        cdef string key = item.encode()
        cdef vector[Entry] entries
        cdef Entry entry
        cdef str other
        for neighbor in neighbors:
            other = neighbor["item"]
            entry.item = other.encode()
            entry.score = neighbor["score"]
            entries.push_back(entry)
        return self._table.put(key, entries, time_ms, partition)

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
