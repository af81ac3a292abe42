/* Searches in a row of the tabu list, for long-term aspiration. */

#define STAMP_LANES (BYTES / 4)

static int32_t least_stamp(const int32_t *stamps, int n) {
    v_i32 least = *(const v_i32 *)stamps;
    for (idx k = STAMP_LANES; k < n; k += STAMP_LANES) least = min_i32(least, *(const v_i32 *)(stamps + k));
    SPREAD_LEAST(least, min_i32);
    return least[0];
}

static int find_stamps_below(const int32_t *stamps, int n, int32_t limit, int32_t *found) {
    int count = 0;
    for (idx first = 0; first < n; first += 64) {
        uint64_t below = 0;
        UNROLLED for (idx k = 0; k < 64; k += STAMP_LANES)
            below |= (uint64_t)bits_32(*(const v_i32 *)(stamps + first + k) < limit) << k;
        /* Nearly always one hit or none: the first costs no branch. */
        found[count] = first + __builtin_ctzll(below | 1ull << 63);
        count += below != 0;
        while ((below &= below - 1)) found[count++] = first + __builtin_ctzll(below);
    }
    return count;
}
