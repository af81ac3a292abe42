/* Part of passes.h: the flow matrices times a vector, which is what a swap costs besides the pass.
 *
 * The matrix is cut into panels of at most PANEL_VECTORS vectors, whose sums stay in registers, and stored in the
 * order in which they are read. A lane's products are added in the same order whatever the vectors' width, so
 * floating-point results are the same on every processor.
 */

#define DEPTH(n) (PACKED ? ((n) + 1) / 2 : (n))

INLINE int NAME(panel_width)(int vectors_left) {
    return vectors_left <= PANEL_VECTORS ? vectors_left : vectors_left < 2 * PANEL_VECTORS ? (vectors_left + 1) / 2 : PANEL_VECTORS;
}

static void NAME(pack_panels)(qap_problem *p) {
    operand *to = p->panels;
    for (int first = 0, width; first < VECTORS(p->n); first += width) {
        width = NAME(panel_width)(VECTORS(p->n) - first);
        for (int term = 0; term < p->terms; term++)
            for (int k = 0; k < DEPTH(p->n); k++, to += width * LANES * (1 + PACKED))
                for (int half = 0; half <= PACKED; half++) {
                    /* A column of one term is a row of the other. */
                    int column = k * (1 + PACKED) + half;
                    const operand *from = ROW(flow, p->terms - 1 - term, column < p->n ? column : 0) + first * LANES;
                    for (int i = 0; i < width * LANES; i++) to[i * (1 + PACKED) + half] = column < p->n ? from[i] : 0;
                }
    }
}

INLINE void NAME(gather)(operand *restrict to, const operand *restrict from, const int32_t *restrict site, int n) {
    int k = 0;
    for (; k + 8 <= n; k += 8)
        UNROLLED for (int u = 0; u < 8; u++) ((volatile operand *)to)[k + u] = from[site[k + u]];
    for (; k < n; k++) to[k] = from[site[k]];
}

INLINE const vec *NAME(multiply_panel)(const vec *panel, vec *to, operand *const by[2], int terms, int depth, const int width) {
    vec sum[PANEL_VECTORS];
    UNROLLED for (int v = 0; v < width; v++) sum[v] = (vec){0};
    for (int term = 0; term < terms; term++)
        for (int k = 0; k < depth; k++, panel += width) {
            vec factor = splat(((const lane *)by[term])[k]);
            UNROLLED for (int v = 0; v < width; v++) sum[v] = add_product(sum[v], panel[v], factor);
        }
    UNROLLED for (int v = 0; v < width; v++) to[v] = sum[v];
    return panel;
}

static void NAME(multiply)(const qap_problem *p, vec *to, operand *const by[2], int terms) {
    const vec *panel = p->panels;
    for (int left = VECTORS(p->n), width; left; left -= width, to += width) {
        width = NAME(panel_width)(left);
        /* A constant width for each copy of the loop. */
        UNROLLED for (int constant = 1; constant <= PANEL_VECTORS; constant++)
            if (width == constant) panel = NAME(multiply_panel)(panel, to, by, terms, DEPTH(p->n), constant);
    }
}
