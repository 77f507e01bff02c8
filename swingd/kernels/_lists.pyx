# distutils: language = c++
"""A reader's lists and attributes, and the picking of results from them. See `_lists.pyi`.

The GIL is the tables' lock. Nothing that points into a table is kept across a call to Python, or
across the making of an object that may start the collector, since another thread could run then.
So a reader sees a whole list or its successor, never a mixture.
"""

from libc.stdint cimport UINT32_MAX, int32_t, int64_t, uint32_t
from libcpp cimport bool as cbool
from libcpp.string cimport string
from libcpp.string_view cimport string_view
from libcpp.vector cimport vector

from swingd.kernels._records cimport NativeRecord, Records, utf8, view

from swingd.neighbor import Neighbor


cdef extern from "lists/list_table.hpp" namespace "swingd":
    cdef cppclass Named:
        string_view item
        double score

    cdef cppclass Entry "swingd::ListTable::Entry":
        string item
        double score

    cdef cppclass Rest "swingd::ListTable::Rest":
        cbool exact
        int64_t updated_at_ms
        string_view whole

    cdef cppclass NativeTable "swingd::ListTable":
        cbool put(string_view, const vector[Named]&, int64_t, int32_t, const Rest&) except +
        void sweep() except +
        vector[Entry] get(const string&) except +
        string record(string_view) except +
        cbool has_list(string_view)
        vector[string] items(uint32_t, uint32_t) except +
        uint32_t limit()
        uint32_t longest()
        size_t size()
        size_t ids()


cdef extern from "lists/attribute_table.hpp" namespace "swingd":
    void pack_attribute(string&, string_view, string_view) except +
    string_view unpack_text(string_view&)

    cdef cppclass NativeAttributes "swingd::AttributeTable":
        void put(string_view, string_view) except +
        void erase(string_view) except +
        cbool has(string_view)
        string_view get(string_view)
        void get_all(const vector[Named]&, vector[string_view]&) except +
        vector[string] items(uint32_t, uint32_t) except +
        uint32_t limit()


cdef extern from "records/json/list_reader.hpp" namespace "swingd::records":
    cdef cppclass ListReader:
        void read(const vector[NativeRecord]&, cbool) except + nogil
        cbool is_plain(size_t)
        cbool put(size_t, const NativeRecord&, int32_t, NativeTable&) except +


cdef object new_tuple = tuple.__new__  # skips the named tuple's constructor, which is Python


cdef string_view asked(text):
    """Text that is not Unicode is empty, which no id, attribute or value is."""
    try:
        return utf8(<str>text)  # a checked cast would refuse a subclass, such as numpy's
    except UnicodeEncodeError:
        return string_view()


cdef inline string owned(string_view text):
    return string(text.data(), text.size())


cdef inline str decoded(string_view text):
    return text.data()[:text.size()].decode("utf-8")


cdef list all_decoded(const vector[string]& texts):
    return [texts[at].decode("utf-8") for at in range(texts.size())]


cdef string packed(attributes):
    cdef string result
    for name, values in attributes.items():
        for value in values:
            pack_attribute(result, utf8(<str?>name), utf8(<str?>value))
    return result


cdef class ParsedLists:
    cdef ListReader _reader
    cdef Records _records

    def __cinit__(self, Records records not None, bint for_giving_back=False):
        self._records = records
        with nogil:
            self._reader.read(records.native, for_giving_back)

    cpdef bint is_plain(self, size_t place):
        return place < self._records.native.size() and self._reader.is_plain(place)


cdef class ListTable:
    cdef NativeTable _table

    def __len__(self):
        return self._table.size()

    def __contains__(self, item):
        return self._table.has_list(asked(item))

    @property
    def id_count(self):
        return self._table.ids()

    @property
    def limit(self):
        return self._table.limit()

    @property
    def longest(self):
        return self._table.longest()

    def put(
        self,
        str item not None,
        list neighbors not None,
        int64_t time_ms,
        int32_t partition,
        bytes record not None=b"",
    ):
        cdef bytes key = item.encode()
        cdef vector[Named] entries
        cdef Named entry
        cdef Rest rest
        cdef str other
        cdef list texts = []  # which the entries point into
        for neighbor in neighbors:
            other = neighbor["item"]
            texts.append(other.encode())
            entry.item = view(texts[-1])
            entry.score = neighbor["score"]
            entries.push_back(entry)
        rest.exact, rest.updated_at_ms, rest.whole = False, 0, view(record)
        return self._table.put(view(key), entries, time_ms, partition, rest)

    def put_parsed(self, ParsedLists lists not None, size_t place):
        if not lists.is_plain(place):
            raise ValueError("the record is not a plain list")
        cdef Records records = lists._records
        return lists._reader.put(place, records.native[place], records.partition, self._table)

    def sweep(self):
        self._table.sweep()

    def get(self, item):
        cdef vector[Entry] entries = self._table.get(owned(asked(item)))
        cdef size_t at
        return [
            new_tuple(Neighbor, (entries[at].item.decode("utf-8"), entries[at].score))
            for at in range(entries.size())
        ]

    def record(self, item):
        return <bytes>self._table.record(asked(item)) or None

    def items(self, uint32_t first=0, uint32_t end=UINT32_MAX):
        return all_decoded(self._table.items(first, end))


cdef class AttributeTable:
    cdef NativeAttributes _table

    def __contains__(self, item):
        return self._table.has(asked(item))

    @property
    def limit(self):
        return self._table.limit()

    def put(self, str item not None, attributes):
        cdef string value = packed(attributes)
        self._table.put(utf8(item), string_view(value.data(), value.size()))

    def erase(self, item):
        self._table.erase(asked(item))

    def get(self, item):
        cdef string value = owned(self._table.get(asked(item)))
        cdef string_view rest = string_view(value.data(), value.size())
        cdef dict attributes = {}
        while not rest.empty():
            name = decoded(unpack_text(rest))
            attributes.setdefault(name, []).append(decoded(unpack_text(rest)))
        return attributes

    def items(self, uint32_t first=0, uint32_t end=UINT32_MAX):
        return all_decoded(self._table.items(first, end))


include "picking.pxi"
