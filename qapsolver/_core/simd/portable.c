/* The vector layer that every processor runs: SSE2, NEON, or plain C. arithmetics.h says what a layer provides. */
#include <string.h>

#define BYTES 16
#define STRIP_VECTORS 4
#define BYTE_PRODUCTS 0
#define PASSES qap_portable
#include "vectors.h"

INLINE v_i64 min_i64(v_i64 x, v_i64 y) { return SELECT(x < y, x, y); }
INLINE v_i32 widen(const int16_t *from) { return __builtin_convertvector(*(const v_half *)from, v_i32); }

INLINE v_i32 exchange(v_i32 x, int bytes) {
    return bytes == 8 ? (v_i32){x[2], x[3], x[0], x[1]} : (v_i32){x[1], x[0], x[3], x[2]};
}

#if defined(__SSE2__)
#include <emmintrin.h>

INLINE v_i16 min_i16(v_i16 x, v_i16 y) { return (v_i16)_mm_min_epi16((__m128i)x, (__m128i)y); }
INLINE v_i32 min_i32(v_i32 x, v_i32 y) { return SELECT(x < y, x, y); }
INLINE v_f64 min_f64(v_f64 x, v_f64 y) { return _mm_min_pd(x, y); }
INLINE uint32_t bits_16(v_i16 truth) { return _mm_movemask_epi8(_mm_packs_epi16((__m128i)truth, (__m128i){0})); }
INLINE uint32_t bits_32(v_i32 truth) { return _mm_movemask_ps((__m128)truth); }
INLINE uint32_t bits_64(v_i64 truth) { return _mm_movemask_pd((__m128d)truth); }
INLINE v_i32 add_dot(v_i32 sum, v_i32 x, v_i32 y) { return sum + (v_i32)_mm_madd_epi16((__m128i)x, (__m128i)y); }

#elif defined(__aarch64__)
#include <arm_neon.h>

INLINE v_i16 min_i16(v_i16 x, v_i16 y) { return (v_i16)vminq_s16((int16x8_t)x, (int16x8_t)y); }
INLINE v_i32 min_i32(v_i32 x, v_i32 y) { return (v_i32)vminq_s32((int32x4_t)x, (int32x4_t)y); }
INLINE v_f64 min_f64(v_f64 x, v_f64 y) { return (v_f64)vminq_f64((float64x2_t)x, (float64x2_t)y); }
INLINE uint32_t bits_16(v_i16 truth) { return vaddvq_s16((int16x8_t)(truth & (v_i16){1, 2, 4, 8, 16, 32, 64, 128})); }
INLINE uint32_t bits_32(v_i32 truth) { return vaddvq_s32((int32x4_t)(truth & (v_i32){1, 2, 4, 8})); }
INLINE uint32_t bits_64(v_i64 truth) { return (truth[0] & 1) | (truth[1] & 2); }
INLINE v_i32 add_dot(v_i32 sum, v_i32 x, v_i32 y) {
    int16x8_t u = (int16x8_t)x, v = (int16x8_t)y;
    return sum + (v_i32)vpaddq_s32(vmull_s16(vget_low_s16(u), vget_low_s16(v)), vmull_high_s16(u, v));
}

#else

INLINE v_i16 min_i16(v_i16 x, v_i16 y) { return SELECT(x < y, x, y); }
INLINE v_i32 min_i32(v_i32 x, v_i32 y) { return SELECT(x < y, x, y); }
INLINE v_f64 min_f64(v_f64 x, v_f64 y) { return (v_f64)SELECT((v_i64)(x < y), (v_i64)x, (v_i64)y); }
INLINE uint32_t bits_16(v_i16 truth) {
    uint32_t bits = 0;
    for (int k = 0; k < 8; k++) bits |= truth[k] & (1 << k);
    return bits;
}
INLINE uint32_t bits_32(v_i32 truth) { return (truth[0] & 1) | (truth[1] & 2) | (truth[2] & 4) | (truth[3] & 8); }
INLINE uint32_t bits_64(v_i64 truth) { return (truth[0] & 1) | (truth[1] & 2); }
INLINE v_i32 add_dot(v_i32 sum, v_i32 x, v_i32 y) {
    return sum + (x << 16 >> 16) * (y << 16 >> 16) + (x >> 16) * (y >> 16);
}

#endif

#include "arithmetics.h"
