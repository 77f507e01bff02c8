# distutils: language = c++
"""Parses fetched batches. `_records.pyi` says what each call does."""

from libc.stdint cimport uint8_t
from libcpp cimport bool

from swingd.kernels.record import Record


cdef extern from "records/fetch.hpp" namespace "swingd::records" nogil:
    vector[Header] headers_of(const NativeRecord&) except +

    cdef cppclass AbortedTransaction:
        int64_t producer, first_offset

    cdef cppclass Hole:
        int64_t start, end, missing

    cdef enum class Stop(uint8_t):
        kEnough, kEnd, kCompressed, kUnusual

    cdef cppclass NativeFetch "swingd::records::Fetch":
        NativeFetch(string_view, int64_t, vector[AbortedTransaction], bool) except +
        Stop read(size_t, vector[NativeRecord]&) except +
        Stop read_decompressed(string_view, size_t, vector[NativeRecord]&) except +
        int codec()
        string_view body()
        int64_t batch_end()
        int64_t next_offset()
        int32_t leader_epoch()
        vector[Hole] take_holes() except +


# Less is parsed in some 10 µs, and having the GIL back can take far longer.
cdef size_t LEAST_BYTES_WITHOUT_GIL = 16384
cdef object new_tuple = tuple.__new__  # skips the named tuple's constructor, which is Python


cdef inline bytes copied(string_view text):
    return text.data()[:text.size()]


cdef inline bytes copied_field(Field value):
    return copied(value.value()) if value.has_value() else None


cdef list header_pairs(const NativeRecord& record):
    cdef vector[Header] headers = headers_of(record)
    return [
        (copied(headers[at].name).decode(errors="replace"), copied_field(headers[at].value))
        for at in range(headers.size())
    ]


cdef class Records:
    def __cinit__(self, str topic not None, int32_t partition):
        self.topic, self.partition = topic, partition
        self._buffers, self._client_headers = [], {}

    def __len__(self):
        return self.native.size()

    def __getitem__(self, Py_ssize_t place):
        if place < 0:
            place += self.native.size()
        if not 0 <= place < <Py_ssize_t>self.native.size():
            raise IndexError("no such record")
        cdef NativeRecord* record = &self.native[place]
        fields = (
            self.topic,
            self.partition,
            record.leader_epoch,
            record.offset,
            record.timestamp_ms,
            copied_field(record.key),
            copied_field(record.value),
            self._client_headers.get(place) or header_pairs(record[0]),
        )
        return new_tuple(Record, fields)

    def __iter__(self):
        return map(self.__getitem__, range(self.native.size()))

    def add(self, records):
        cdef NativeRecord native
        for record in records:
            key, value = record.key, record.value
            self._buffers += key, value
            self._client_headers[self.native.size()] = record.headers
            native.offset = record.offset
            native.timestamp_ms = -1 if record.timestamp is None else record.timestamp
            native.leader_epoch = -1 if record.leader_epoch is None else record.leader_epoch
            native.key = field(key)
            native.value = field(value)
            self.native.push_back(native)

    @staticmethod
    def of_values(values, int64_t timestamp_ms=-1):
        cdef Records records = Records("", 0)
        cdef NativeRecord native
        native.timestamp_ms = timestamp_ms
        records._buffers = list(values)
        for value in records._buffers:
            native.value = field(value)
            records.native.push_back(native)
        return records

    def latest_values(self):
        cdef dict latest = {}
        cdef size_t place
        for place in range(self.native.size()):
            if key := copied_field(self.native[place].key):
                latest[key] = copied_field(self.native[place].value)
        return latest


cdef class Fetch:
    cdef NativeFetch* _native
    cdef bytes _data
    cdef bytes _plain  # the last batch that was decompressed, which may have records left
    cdef object _decompress
    cdef readonly bint is_over
    cdef readonly bint met_unusual

    def __cinit__(self, bytes data not None, int64_t offset, aborted, bint check_crcs, decompress):
        cdef vector[AbortedTransaction] transactions
        cdef AbortedTransaction transaction
        for transaction.producer, transaction.first_offset in aborted:
            transactions.push_back(transaction)
        self._data, self._decompress = data, decompress
        self._native = new NativeFetch(view(data), offset, transactions, check_crcs)

    def __dealloc__(self):
        del self._native

    @property
    def next_offset(self):
        return self._native.next_offset()

    @property
    def batch_end(self):
        return self._native.batch_end()

    @property
    def leader_epoch(self):
        return self._native.leader_epoch()

    def read(self, Records records not None, size_t count, may_expand=lambda: True):
        cdef size_t before = records.native.size()
        cdef size_t enough = before + count
        cdef Stop stop
        records._buffers += self._data, self._plain
        if <size_t>len(self._data) < LEAST_BYTES_WITHOUT_GIL:
            stop = self._native.read(enough, records.native)
        else:
            with nogil:
                stop = self._native.read(enough, records.native)
        while stop == Stop.kCompressed:
            if records.native.size() > before and not may_expand():
                stop = Stop.kEnough
            else:
                stop = self._read_compressed(records, enough)
        self.is_over = stop != Stop.kEnough
        self.met_unusual = stop == Stop.kUnusual
        return records.native.size() - before

    cdef Stop _read_compressed(self, Records records, size_t enough) except *:
        cdef bytes plain = self._decompress(self._native.codec(), copied(self._native.body()))
        if plain is None:
            return Stop.kUnusual
        self._plain = plain
        records._buffers.append(plain)
        cdef string_view body = view(plain)
        if body.size() < LEAST_BYTES_WITHOUT_GIL:
            return self._native.read_decompressed(body, enough, records.native)
        with nogil:
            return self._native.read_decompressed(body, enough, records.native)

    def take_holes(self):
        cdef vector[Hole] holes = self._native.take_holes()
        return [(holes[at].start, holes[at].end, holes[at].missing) for at in range(holes.size())]
