/* The vector layer for AVX-512 with VNNI. arithmetics.h says what a layer provides. */
#ifdef __x86_64__
#include <string.h>

#ifdef QAP_EMULATE_AVX512 /* lets the tests run this file on any x86 processor */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#else
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512bw,avx512dq,avx512vl,avx512vnni,bmi,bmi2"))), \
                             apply_to = function)
#else
#pragma GCC target("avx512bw,avx512dq,avx512vl,avx512vnni,bmi,bmi2")
#endif
#endif

#define BYTES 64
#define STRIP_VECTORS 2
#define BYTE_PRODUCTS 1
#define LOOKS_UP 1
#define PASSES qap_avx512
#include "vectors.h"

#define RAW(x) ((__m512i)(x))

INLINE v_i16 min_i16(v_i16 x, v_i16 y) { return (v_i16)_mm512_min_epi16(RAW(x), RAW(y)); }
INLINE v_i32 min_i32(v_i32 x, v_i32 y) { return (v_i32)_mm512_min_epi32(RAW(x), RAW(y)); }
INLINE v_i64 min_i64(v_i64 x, v_i64 y) { return (v_i64)_mm512_min_epi64(RAW(x), RAW(y)); }
INLINE v_f64 min_f64(v_f64 x, v_f64 y) { return _mm512_min_pd(x, y); }

INLINE uint32_t bits_16(v_i16 truth) { return _mm512_movepi16_mask(RAW(truth)); }
INLINE uint32_t bits_32(v_i32 truth) { return _mm512_movepi32_mask(RAW(truth)); }
INLINE uint32_t bits_64(v_i64 truth) { return _mm512_movepi64_mask(RAW(truth)); }

INLINE v_i32 exchange(v_i32 x, int bytes) {
    v_i32 lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return (v_i32)_mm512_permutexvar_epi32(RAW(lanes ^ (bytes / 4)), RAW(x));
}

INLINE v_i16 look_up(v_i16 low, v_i16 high, v_i16 at) {
    return (v_i16)_mm512_permutex2var_epi16(RAW(low), RAW(at), RAW(high));
}

INLINE v_i16 byte_dot_16(v_i16 x, v_i16 y) { return (v_i16)_mm512_maddubs_epi16(RAW(x), RAW(y)); }

#ifdef QAP_EMULATE_AVX512 /* SIMDe 0.7.2 lacks these three instructions */
INLINE v_i32 widen(const int16_t *from) { return __builtin_convertvector(*(const v_half *)from, v_i32); }
INLINE v_i32 add_dot(v_i32 sum, v_i32 x, v_i32 y) { return sum + (v_i32)simde_mm512_madd_epi16(RAW(x), RAW(y)); }
INLINE v_i32 add_byte_dot_32(v_i32 sum, v_i32 x, v_i32 y) {
    return add_dot(sum, (v_i32)byte_dot_16((v_i16)x, (v_i16)y), (v_i32)((v_i16){0} + 1));
}
#else
INLINE v_i32 widen(const int16_t *from) { return (v_i32)_mm512_cvtepi16_epi32(_mm256_load_si256((const void *)from)); }
INLINE v_i32 add_dot(v_i32 sum, v_i32 x, v_i32 y) { return (v_i32)_mm512_dpwssd_epi32(RAW(sum), RAW(x), RAW(y)); }
INLINE v_i32 add_byte_dot_32(v_i32 sum, v_i32 x, v_i32 y) {
    return (v_i32)_mm512_dpbusd_epi32(RAW(sum), RAW(x), RAW(y));
}
#endif

#include "arithmetics.h"

#if defined(__clang__) && !defined(QAP_EMULATE_AVX512)
#pragma clang attribute pop
#endif
#endif
