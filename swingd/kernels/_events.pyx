# distutils: language = c++
"""Turns records into events in bulk. `_events.pyi` says what each call does."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libcpp cimport bool
from libcpp.string cimport string
from libcpp.utility cimport pair

from swingd.kernels._records cimport NativeRecord, Records, utf8, view
from swingd.kernels.live cimport Op

from swingd.kernels import mapping_types


cdef extern from "records/json/event_reader.hpp" namespace "swingd::records" nogil:
    cdef enum class PartKind "swingd::records::PathPart::Kind"(uint8_t):
        pass

    cdef cppclass PathPart:
        PartKind kind
        string name
        uint32_t number

    cdef cppclass PathsByRole "decltype(swingd::records::Mapping::paths)":
        vector[vector[PathPart]]& at(size_t) except +

    cdef cppclass Mapping:
        PathsByRole paths
        vector[string] placeholders, skip_values
        bool takes_arrays, reads_links
        string array_name, skip_name

    cdef cppclass Meaning:
        bool is_rejected, is_ignored, is_ignored_without_item
        uint8_t op

    cdef cppclass Mapper:
        Mapper(Mapping) except +
        vector[pair[string, string]] take_questions() except +
        void teach(const pair[string, string]&, Meaning) except +

    cdef cppclass EventsRead:
        vector[size_t] in_doubt
        size_t ignored
        int64_t greatest_time

    EventsRead read_events(
        Mapper&, const vector[NativeRecord]&, size_t, int64_t, NativeBlock&
    ) except +


# Fewer take some microseconds, and having the GIL back can take far longer.
cdef size_t LEAST_RECORDS_WITHOUT_GIL = 32


cdef tuple as_tuple(const Event& event):
    user = event.user.data()[:event.user.size()].decode()
    item = event.item.data()[:event.item.size()].decode()
    return <uint8_t>event.op, user, item, event.time


cdef class EventBlock:
    def __len__(self):
        return self.native.size()

    def __iter__(self):
        cdef vector[Event] events = self.native.events()
        return iter([as_tuple(event) for event in events])

    def columns(self):
        cdef vector[Event] events = self.native.events()
        cdef list ops = [], users = [], items = [], times_ns = []
        for event in events:
            ops.append(<uint8_t>event.op)
            users.append(event.user.data()[:event.user.size()].decode())
            items.append(event.item.data()[:event.item.size()].decode())
            times_ns.append(event.time)
        return ops, users, items, times_ns

    def having_op(self, uint8_t op):
        cdef vector[Event] events = self.native.events()
        cdef Event event
        return [as_tuple(event) for event in events if <uint8_t>event.op == op]

    def add(self, size_t record, tuple event not None):
        cdef bytes user = event[1].encode(), item = event[2].encode()
        cdef Event native
        native.op = <Op><uint8_t>event[0]
        native.user = view(user)
        native.item = view(item)
        native.time = event[3]
        self.native.add(record, native)

    def extend(self, bytes ops not None, list users not None, list items not None, list times_ns):
        cdef Event native
        cdef size_t at
        for at in range(<size_t>len(ops)):
            native.op = <Op><uint8_t>ops[at]
            native.user = utf8(users[at])
            native.item = utf8(items[at])
            native.time = times_ns[at]
            self.native.add(self.native.size(), native)


cdef vector[PathPart] native_path(parts) except *:
    cdef vector[PathPart] path
    cdef PathPart native
    for part in parts:
        native.kind = <PartKind><uint8_t>part.kind
        native.name = part.name.encode()
        native.number = part.number
        path.push_back(native)
    return path


cdef Mapping native_mapping(given) except *:
    cdef Mapping mapping
    for role, paths in enumerate(given.paths):
        for parts in paths:
            mapping.paths.at(role).push_back(native_path(parts))
    mapping.placeholders = [text.encode() for text in given.placeholders]
    mapping.reads_links = given.reads_links
    mapping.takes_arrays = given.layout.takes_arrays
    mapping.array_name = given.layout.array_name.encode()
    mapping.skip_name = given.layout.skip_name.encode()
    mapping.skip_values = [text.encode() for text in given.layout.skip_values]
    return mapping


cdef Meaning native_meaning(given) except *:
    cdef Meaning meaning
    meaning.is_rejected = given is None
    if given is not None:
        meaning.is_ignored = given.op is None
        meaning.is_ignored_without_item = given.is_ignored_without_item
        meaning.op = given.op or 0
    return meaning


cdef class EventReader:
    cdef Mapper* _mapper
    cdef object _meaning_of

    def __cinit__(self, mapping, meaning_of):
        self._mapper = new Mapper(native_mapping(mapping))
        self._meaning_of = meaning_of

    def __dealloc__(self):
        del self._mapper

    def read(self, Records records not None, EventBlock block not None, size_t first, int64_t now_ns):
        cdef size_t before = block.native.size()
        cdef EventsRead read = self._read_once(records, block, first, now_ns)
        if self._answer_questions():
            block.native.truncate(before)
            read = self._read_once(records, block, first, now_ns)
        return mapping_types.EventsRead(read.in_doubt, read.ignored, read.greatest_time)

    cdef EventsRead _read_once(
        self, Records records, EventBlock block, size_t first, int64_t now_ns
    ) except *:
        if records.native.size() < LEAST_RECORDS_WITHOUT_GIL:
            return read_events(self._mapper[0], records.native, first, now_ns, block.native)
        with nogil:
            return read_events(self._mapper[0], records.native, first, now_ns, block.native)

    cdef bint _answer_questions(self) except *:
        """Whether there were any."""
        cdef vector[pair[string, string]] questions = self._mapper.take_questions()
        cdef pair[string, string] question
        for question in questions:
            kind, named = question.first.decode(), question.second.decode()
            meaning = self._meaning_of(kind or None, named or None)
            self._mapper.teach(question, native_meaning(meaning))
        return not questions.empty()
