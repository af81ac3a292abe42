# SplitMix64. The whole state is one integer, so every walk and every child can have a stream of its own.

from libc.stdint cimport int32_t, uint64_t


cdef inline uint64_t draw(uint64_t *state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline int below(uint64_t *state, int count) noexcept nogil:
    return <int>(((draw(state) >> 32) * <uint64_t>count) >> 32)


cdef inline void exchange(int32_t *values, int i, int j) noexcept nogil:
    values[i], values[j] = values[j], values[i]


cdef inline void shuffle(uint64_t *state, int32_t *values, int count) noexcept nogil:
    cdef int i
    for i in range(1, count):
        exchange(values, i, below(state, i + 1))


cdef inline void random_permutation(uint64_t *state, int32_t *values, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        values[i] = i
    shuffle(state, values, count)


cdef inline void random_swap(uint64_t *state, int32_t *values, int count) noexcept nogil:
    cdef int i
    if count > 1:
        i = below(state, count)
        exchange(values, i, (i + 1 + below(state, count - 1)) % count)
