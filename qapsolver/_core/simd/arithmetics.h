/* Builds passes.h once for each arithmetic, over the vector layer of the file that includes this one.
 *
 * A layer defines BYTES, STRIP_VECTORS (the width of a strip of the table), PASSES (the name to export), and:
 *   min_*(x, y)         the lesser of each lane
 *   bits_*(truth)       a comparison's result, as one bit a lane
 *   exchange(x, bytes)  x with neighbouring groups of that many bytes exchanged, for 4 <= bytes < BYTES
 *   widen(from)         16-bit numbers loaded into 32-bit lanes
 *   add_dot(sum, x, y)  sum plus the two products of the 16-bit halves in each 32-bit lane
 * and if it sets BYTE_PRODUCTS, the same for unsigned bytes x and signed bytes y: byte_dot_16, add_byte_dot_32.
 * If it sets LOOKS_UP, look_up(low, high, at) picks 16-bit lanes from two vectors, by `at` modulo their number.
 *
 * Integer lanes wrap round (-fwrapv), so only the deltas themselves must fit, not the steps to them.
 */

/* Leaves the least lane of x in every lane. */
#define SPREAD_LEAST(x, min)                                                                              \
    do {                                                                                                  \
        UNROLLED for (int bytes = BYTES / 2; bytes >= 4 && bytes >= (int)sizeof x[0]; bytes /= 2)         \
            x = min(x, (__typeof__(x))exchange((v_i32)x, bytes));                                         \
        if (sizeof x[0] == 2) x = min(x, (__typeof__(x))((v_u32)x << 16 | (v_u32)x >> 16));               \
    } while (0)

#include "stamps.h"

#define NAME(name) name##_int16
#define lane int16_t
#define operand int16_t
#define wide int64_t
#define vec v_i16
#define vmin min_i16
#define bits(truth) bits_16((v_i16)(truth))
#define PACKED 0
#include "passes.h"

#define NAME(name) name##_packed32
#define lane int32_t
#define operand int16_t
#define wide int64_t
#define vec v_i32
#define vmin min_i32
#define bits(truth) bits_32((v_i32)(truth))
#define PACKED 1
#include "passes.h"

#define NAME(name) name##_int32
#define lane int32_t
#define operand int32_t
#define wide int64_t
#define vec v_i32
#define vmin min_i32
#define bits(truth) bits_32((v_i32)(truth))
#define PACKED 0
#include "passes.h"

#define NAME(name) name##_double
#define lane double
#define operand double
#define wide double
#define vec v_f64
#define vmin min_f64
#define bits(truth) bits_64((v_i64)(truth))
#define PACKED 0
#include "passes.h"

#define NAME(name) name##_int64
#define lane int64_t
#define operand int64_t
#define wide int64_t
#define vec v_i64
#define vmin min_i64
#define bits(truth) bits_64((v_i64)(truth))
#define PACKED 0
#include "passes.h"

const qap_passes *const PASSES[QAP_ARITHMETICS] = {
    [QAP_INT16] = &passes_int16,   [QAP_PACKED32] = &passes_packed32, [QAP_INT32] = &passes_int32,
    [QAP_DOUBLE] = &passes_double, [QAP_INT64] = &passes_int64,
};
