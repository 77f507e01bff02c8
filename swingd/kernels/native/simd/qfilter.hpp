// QFilter++: the intersection of two BSR sets, listed or only counted.
//
// Included inside each instruction set's own namespace, after its primitives. A `Filter` there
// has a `Group` of kSize bases, and gives
//   match(a, b, byte)      bit kSize * i + j set if that byte of a[i] equals that of b[j]
//   pick(values, matches)  in lane i, values[j] for the one j that i matched; else any lane

struct Counter {
    uint32_t size = 0;

    void take(uint32_t, uint32_t state) { size += __builtin_popcount(state); }

    template <class Group>
    void take(Group, Group states) {
        uint64_t halves[sizeof states / 8];
        std::memcpy(halves, &states, sizeof states);
        for (const uint64_t half : halves) size += __builtin_popcountll(half);
    }
};

struct Lister {
    uint32_t* bases;
    uint32_t* states;
    uint32_t blocks = 0;
    Counter counter{};

    void take(uint32_t base, uint32_t state) {
        bases[blocks] = base;
        states[blocks] = state;
        blocks += state != 0;
        counter.take(base, state);
    }

    template <class Group>
    void take(Group group_bases, Group group_states) {
        const uint32_t filled = nonzero(group_states);
        compress(filled, group_bases, bases + blocks);
        compress(filled, group_states, states + blocks);
        blocks += __builtin_popcount(filled);
        counter.take(group_bases, group_states);
    }
};

template <class Sink>
inline void merge_from(const BsrView& a, uint32_t i, const BsrView& b, uint32_t j, Sink& sink) {
    while (i < a.blocks && j < b.blocks) {
        const uint32_t left = a.bases[i], right = b.bases[j];
        sink.take(left, a.states[i] & b.states[j] & -uint32_t{left == right});
        i += left <= right;
        j += right <= left;
    }
}

template <class Sink>
inline void search_each(const BsrView& few, const BsrView& many, Sink& sink) {
    const uint32_t *at = many.bases, *end = at + many.blocks;
    for (uint32_t i = 0; i < few.blocks; ++i) {
        at = std::lower_bound(at, end, few.bases[i]);
        if (at == end) return;
        if (*at == few.bases[i]) sink.take(*at, few.states[i] & many.states[at - many.bases]);
    }
}

// Whether any of the Size fields of Size bits has two bits set.
template <uint32_t Size>
inline bool ambiguous(uint64_t matches) {
    constexpr uint64_t kLow = ~uint64_t{0} / ((1u << Size) - 1), kHigh = kLow << (Size - 1);
    const uint64_t occupied = (((matches & ~kHigh) + ~kHigh) | matches) & kHigh;
    return (matches & (matches - (occupied >> (Size - 1)))) != 0;
}

template <class Filter, class Sink>
inline void qfilter(const BsrView& a, const BsrView& b, Sink& sink) {
    constexpr uint32_t kSkew = 32;  // from here a search for each block beats a scan
    if (a.blocks < b.blocks / kSkew) return search_each(a, b, sink);
    if (b.blocks < a.blocks / kSkew) return search_each(b, a, sink);
    uint32_t i = 0, j = 0;
    if constexpr (constexpr uint32_t kSize = Filter::kSize; kSize > 1) {
        using Group = typename Filter::Group;
        while (i + kSize <= a.blocks && j + kSize <= b.blocks) {
            const Group left = load<Group>(a.bases + i), right = load<Group>(b.bases + j);
            uint64_t matches = Filter::match(left, right, 0);
            for (uint8_t byte = 1; ambiguous<kSize>(matches); ++byte) {
                matches &= Filter::match(left, right, byte);
            }
            if (matches != 0) {
                const Group same = (Group)(Filter::pick(right, matches) == left);
                const Group states = Filter::pick(load<Group>(b.states + j), matches);
                sink.take(left, same & states & load<Group>(a.states + i));
            }
            const uint32_t last_left = a.bases[i + kSize - 1], last_right = b.bases[j + kSize - 1];
            i += kSize * (last_left <= last_right);
            j += kSize * (last_right <= last_left);
        }
    }
    merge_from(a, i, b, j, sink);
}

uint32_t intersect(const BsrView& a, const BsrView& b, uint32_t* bases, uint32_t* states,
                   uint32_t& size) {
    Lister lister{bases, states};
    qfilter<ByteFilter>(BsrView(a), BsrView(b), lister);
    size = lister.counter.size;
    return lister.blocks;
}

uint32_t overlap(const BsrView& a, const BsrView& b) {
    Counter counter;
    qfilter<ByteFilter>(a, b, counter);
    return counter.size;
}
