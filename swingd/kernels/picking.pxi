# Part of _lists.pyx: from lists to one result.

from libc.stdint cimport SIZE_MAX

from itertools import islice


cdef extern from "lists/sieve.hpp" namespace "swingd":
    const size_t AT_ONCE "swingd::IdTable::kMostWarmed"

    cdef cppclass Condition:
        string attribute
        vector[string] values
        cbool is_wanted

    cdef cppclass Sieve:
        void leave_out(string_view) except +
        void require_any(vector[vector[Condition]]) except +
        void cap(string, size_t) except +
        cbool reads_attributes()
        cbool passes(string_view, string_view)
        void note_taken(string_view, string_view) except +


cdef extern from "lists/pool.hpp" namespace "swingd":
    cdef cppclass NativePool "swingd::Pool":
        NativePool(cbool, size_t) except +
        void leave_out(string_view) except +
        void add(const vector[Named]&, double) except +
        void add_all(const NativeTable&, const vector[Named]&, double) except +
        void take(size_t, vector[Named]&) except +
        void sift(const NativeAttributes&, const Sieve&) except +
        size_t size()
        double weight()


cdef list view_all(pairs, vector[Named]& neighbors):
    """Gives the objects that `neighbors` then points into."""
    cdef list ids = []
    cdef Named entry
    neighbors.clear()
    for item, entry.score in pairs:
        ids.append(item)
        entry.item = utf8(<str>item)
        neighbors.push_back(entry)
    return ids


cdef class Pool:
    cdef NativePool* native
    cdef double divisor

    def __cinit__(self, sources, own_items, pool):
        cdef vector[Named] own, neighbors
        cdef double source_weight
        cdef size_t at
        self.native = new NativePool(pool == "max", len(own_items))
        # One order of summing, so that the order of the items cannot decide a near tie.
        cdef list items = sorted(own_items)
        own.resize(len(items))
        for at in range(own.size()):
            own[at].item = asked(items[at])
            own[at].score = own_items[items[at]]
            self.native.leave_out(own[at].item)
        for lists, source_weight in sources:
            if isinstance(lists, ListTable):
                self.native.add_all((<ListTable>lists)._table, own, source_weight)
                continue
            for at in range(own.size()):
                if own[at].score > 0:
                    _kept_alive = view_all(lists.get(items[at]) or (), neighbors)
                    self.native.add(neighbors, source_weight * own[at].score)
        self.divisor = (self.native.weight() or 1) if pool == "mean" else 1

    def __dealloc__(self):
        del self.native


cdef class Picker:
    cdef Sieve _sieve
    cdef bint _is_narrow  # a turn of candidates has left room, so most may not pass
    cdef readonly list picked

    def __cinit__(self, left_out=()):
        self.picked = []
        self.leave_out(left_out)

    cpdef leave_out(self, items):
        for item in items:
            self._sieve.leave_out(asked(item))

    def require_any(self, sets):
        cdef vector[vector[Condition]] native
        cdef Condition condition
        for conditions in sets:
            native.resize(native.size() + 1)
            for attribute, values, condition.is_wanted in conditions:
                condition.attribute = owned(asked(attribute))
                condition.values.clear()
                for value in values:
                    condition.values.push_back(owned(asked(value)))
                native.back().push_back(condition)
        self._sieve.require_any(native)

    def cap(self, attribute, size_t most):
        self._sieve.cap(owned(asked(attribute)), most)

    def pick(
        self,
        candidates,
        n,
        attributes=None,
        keep=None,
        kind=Neighbor,
        size_t most_offered=SIZE_MAX,
    ):
        cdef Pool pool = candidates if isinstance(candidates, Pool) else None
        cdef double divisor = 1 if pool is None else pool.divisor
        cdef size_t room = min(max(n - len(self.picked), 0), SIZE_MAX)
        cdef size_t at, count
        cdef vector[Named] offered
        cdef vector[string] described
        cdef string_view item, description
        remaining = iter(candidates) if pool is None else None
        may_sift = pool is not None and isinstance(attributes, AttributeTable)
        may_sift = may_sift and self._sieve.reads_attributes() and pool.native.size() <= most_offered
        while room and most_offered:
            if may_sift and self._is_narrow:
                pool.native.sift((<AttributeTable>attributes)._table, self._sieve)
                may_sift = False
            count = AT_ONCE if self._sieve.reads_attributes() else min(room, AT_ONCE)
            count = min(count, most_offered)
            if pool is None:
                _kept_alive = view_all(islice(remaining, count), offered)
            else:
                pool.native.take(count, offered)
            most_offered = most_offered - count if offered.size() == count else 0
            self._describe(offered, described, attributes)
            for at in range(offered.size()):
                item = offered[at].item
                description = string_view(described[at].data(), described[at].size())
                if not room or not self._sieve.passes(item, description):
                    continue
                name = decoded(item)
                if keep is None or keep(name):
                    self._sieve.note_taken(item, description)
                    score = offered[at].score / divisor if kind is Neighbor else 0.0
                    self.picked.append(new_tuple(kind, (name, score)))
                    room -= 1
            self._is_narrow |= room > 0
        return self.picked

    cdef void _describe(self, vector[Named]& offered, vector[string]& described, attributes):
        """Copies each one's packed attributes. It may drop those that cannot pass."""
        cdef vector[string_view] found
        cdef size_t at
        described.clear()
        if not self._sieve.reads_attributes():
            described.resize(offered.size())
        elif isinstance(attributes, AttributeTable):
            (<AttributeTable>attributes)._table.get_all(offered, found)
            for at in range(offered.size()):
                if self._sieve.passes(offered[at].item, found[at]):
                    offered[described.size()] = offered[at]
                    described.push_back(owned(found[at]))
            offered.resize(described.size())
        else:
            for at in range(offered.size()):
                described.push_back(packed(attributes.get(decoded(offered[at].item)) or {}))
