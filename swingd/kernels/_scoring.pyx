# distutils: language = c++
# cython: boundscheck=False, wraparound=False
"""The native side of `swingd.Graph`. Each option arrives checked; ids are checked here."""

from cpython.list cimport PyList_Append
from cpython.object cimport PyObject, PyTypeObject
from cpython.pythread cimport PyThread_get_thread_ident
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_SET_ITEM
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp cimport bool as cbool
from libcpp.atomic cimport atomic
from libcpp.string cimport string
from libcpp.vector cimport vector

from swingd.kernels.options cimport ScoreOptions, score_options

import numbers
import os
import threading

import numpy as np

from swingd.neighbor import Neighbor
from swingd.ranking import Ranking


cdef extern from "Python.h":
    object PyType_GenericAlloc(PyTypeObject* kind, Py_ssize_t items)
    void PyObject_GC_UnTrack(void* value)
    bint PyGC_Disable()
    bint PyGC_Enable()
    int PyErr_CheckSignals()
    void* raise_if_set "PyErr_Occurred"() except *


cdef extern from "score/thread_safe_graph.hpp" namespace "swingd" nogil:
    const uint32_t kAllScores
    const size_t kMaxIdBytes "swingd::IdTable::kMaxBytes"
    const char* native_simd_path "swingd::simd_path"() except +

    cdef cppclass Graph:
        uint32_t intern_user(const string& id) except +
        uint32_t intern_item(const string& id) except +

    cdef cppclass Scorer:
        pass

    cdef struct List "swingd::Answers::List":
        size_t size
        cbool exact
        cbool doubtful
        const char* arm

    cdef struct Entry "swingd::Answers::Entry":
        size_t id_bytes
        double score

    cdef cppclass Answers:
        vector[List] lists
        vector[Entry] entries
        string ids

    cdef cppclass Contents:
        vector[string] users
        vector[string] items
        vector[uint32_t] row_sizes
        vector[uint32_t] rows
        vector[int64_t] times

    ctypedef int (*CheckSignals)() noexcept nogil

    cdef struct Sizes "swingd::ThreadSafeGraph::Sizes":
        uint64_t users, items, edges

    cdef cppclass ThreadSafeGraph:
        Graph graph
        void load(const uint32_t* users, const uint32_t* items, const int64_t* times, size_t edges,
                  cbool reorder) except +
        cbool add(const string& user, const string& item, int64_t time) except +
        void hold_degree(const string& item, uint32_t degree) except +
        cbool remove(const string& user, const string& item) except +
        void answer(const vector[string]& items, const ScoreOptions& options, Scorer& scorer,
                    const atomic[cbool]* cancel, CheckSignals check_signals, Answers& out) except +
        void copy_to(Contents& out) except +
        Sizes sizes() except +
        uint64_t total_overlap(const string& item, size_t users, cbool listing) except +


ALL_SCORES = kAllScores


# Python runs signal handlers on this thread alone. In a forked child it is the one that forked.
cdef unsigned long main_thread = threading.main_thread().ident


def _note_main_thread():
    global main_thread
    main_thread = <unsigned long>PyThread_get_thread_ident()


os.register_at_fork(after_in_child=_note_main_thread)


cdef int check_signals() noexcept nogil:
    with gil:
        return PyErr_CheckSignals()  # a handler's exception stays set, for `answer` to raise


def simd_path():
    return native_simd_path().decode()


cdef string id_bytes(value) except *:
    if not isinstance(value, str):
        if type(value) is not int and (
            isinstance(value, bool) or not isinstance(value, numbers.Integral)
        ):
            raise TypeError(f"an id must be text or an integer, not {value!r:.60}")
        value = str(int(value))
    cdef Py_ssize_t size
    cdef const char* text = PyUnicode_AsUTF8AndSize(value, &size)
    if size == 0 or <size_t>size > kMaxIdBytes:
        raise ValueError(f"an id must have 1 to {kMaxIdBytes:,} bytes, not {size:,}")
    return string(text, size)


cdef object new_neighbor(item, score):
    # The named tuple's own constructor is Python code, and slower than a small query.
    neighbor = PyType_GenericAlloc(<PyTypeObject*>Neighbor, 2)
    Py_INCREF(item)
    PyTuple_SET_ITEM(neighbor, 0, item)
    Py_INCREF(score)
    PyTuple_SET_ITEM(neighbor, 1, score)
    PyObject_GC_UnTrack(<PyObject*>neighbor)  # text and a float are in no cycle
    return neighbor


cdef list rankings_of(Answers& answers):
    cdef list rankings = []
    cdef const Entry* entry = answers.entries.data()
    cdef const char* text = answers.ids.data()
    cdef size_t _
    for answer in answers.lists:
        ranking = Ranking()
        ranking.exact = answer.exact
        ranking.doubtful = answer.doubtful
        ranking.arm = answer.arm.decode("ascii")
        for _ in range(answer.size):
            item = PyUnicode_DecodeUTF8(text, entry.id_bytes, NULL)
            PyList_Append(ranking, new_neighbor(item, entry.score))
            text += entry.id_bytes
            entry += 1
        rankings.append(ranking)
    return rankings


cdef list texts_of(vector[string]& ids):
    return [PyUnicode_DecodeUTF8(ids[at].data(), ids[at].size(), NULL) for at in range(ids.size())]


cdef object array_of(const void* numbers, size_t count, kind):
    array = np.empty(count, kind)
    cdef unsigned char[::1] out = array.view(np.uint8)
    if count != 0:
        memcpy(&out[0], numbers, out.shape[0])
    return array


cdef class Options:
    cdef ScoreOptions values

    def __init__(self, dict values):
        self.values = score_options(values)
        if self.values.min_user_items > self.values.max_user_items:
            raise ValueError("min_user_items must not exceed max_user_items")


cdef class Cancel:
    """Once set, it ends the queries that were given it."""

    cdef atomic[cbool] flag

    def set(self):
        self.flag.store(True)


cdef class Scratch:
    cdef Scorer scorer


cdef class NativeGraph:
    cdef ThreadSafeGraph native
    cdef list idle_scratch

    def __init__(self):
        native_simd_path()
        self.idle_scratch = []

    def intern(self, ids, bint users):
        """Each id's number. Only for loading, before the graph is shared."""
        cdef Graph* graph = &self.native.graph
        codes = np.empty(len(ids), np.uint32)
        cdef uint32_t[::1] out = codes
        cdef Py_ssize_t at
        cdef string text, previous
        cdef uint32_t code = 0
        for at, value in zip(range(len(codes)), ids, strict=True):
            text = id_bytes(value)
            if text != previous:  # logs tend to come grouped by user
                code = graph.intern_user(text) if users else graph.intern_item(text)
                previous.swap(text)
            out[at] = code
        return codes

    def load(
        self,
        const uint32_t[::1] users,
        const uint32_t[::1] items,
        const int64_t[::1] times_ns,
        bint reorder,
    ):
        cdef const int64_t* times = NULL
        if times_ns is not None:
            times = &times_ns[0]
        if users.shape[0] != 0:
            with nogil:
                self.native.load(&users[0], &items[0], times, users.shape[0], reorder)

    def hold_degrees(self, items, degrees):
        for item, degree in zip(items, degrees, strict=True):
            self.native.hold_degree(id_bytes(item), degree)

    def set_edge(self, user, item, bint present, int64_t time_ns=0):
        cdef string user_id = id_bytes(user), item_id = id_bytes(item)
        cdef bint changed
        with nogil:
            if present:
                changed = self.native.add(user_id, item_id, time_ns)
            else:
                changed = self.native.remove(user_id, item_id)
        return changed

    def answer(self, items, Options options not None, Cancel cancel=None):
        cdef vector[string] ids
        for item in items:
            ids.push_back(id_bytes(item))
        cdef const atomic[cbool]* flag = NULL
        if cancel is not None:
            flag = &cancel.flag
        cdef Scratch scratch = self.idle_scratch.pop() if self.idle_scratch else Scratch()
        cdef Answers answers
        cdef CheckSignals check = NULL
        if <unsigned long>PyThread_get_thread_ident() == main_thread:
            check = check_signals
        with nogil:
            self.native.answer(ids, options.values, scratch.scorer, flag, check, answers)
        raise_if_set()
        self.idle_scratch.append(scratch)
        # Every few hundred neighbors would otherwise start a collection that can find nothing.
        collecting = PyGC_Disable()
        try:
            return rankings_of(answers)
        finally:
            if collecting:
                PyGC_Enable()

    def contents(self):
        cdef Contents copy
        with nogil:
            self.native.copy_to(copy)
        users, items = texts_of(copy.users), texts_of(copy.items)
        row_sizes = array_of(copy.row_sizes.data(), copy.row_sizes.size(), np.uint32)
        rows = array_of(copy.rows.data(), copy.rows.size(), np.uint32)
        times_ns = array_of(copy.times.data(), copy.times.size(), np.int64)
        return (users, items, row_sizes, rows) + ((times_ns,) if times_ns.any() else ())

    def sizes(self):
        cdef Sizes sizes
        with nogil:
            sizes = self.native.sizes()
        return sizes

    def total_overlap(self, item, size_t users, bint listing):
        cdef string item_id = id_bytes(item)
        cdef uint64_t total
        with nogil:
            total = self.native.total_overlap(item_id, users, listing)
        return total
