/* The vector layer for AVX2. arithmetics.h says what a layer provides. */
#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi,bmi2"))), apply_to = function)
#else
#pragma GCC target("avx2,bmi,bmi2")
#endif

#define BYTES 32
#define STRIP_VECTORS 4
#define BYTE_PRODUCTS 1
#define PASSES qap_avx2
#include "vectors.h"

#define RAW(x) ((__m256i)(x))

INLINE v_i16 min_i16(v_i16 x, v_i16 y) { return (v_i16)_mm256_min_epi16(RAW(x), RAW(y)); }
INLINE v_i32 min_i32(v_i32 x, v_i32 y) { return (v_i32)_mm256_min_epi32(RAW(x), RAW(y)); }
INLINE v_i64 min_i64(v_i64 x, v_i64 y) { return SELECT(x < y, x, y); }
INLINE v_f64 min_f64(v_f64 x, v_f64 y) { return _mm256_min_pd(x, y); }

INLINE uint32_t bits_16(v_i16 truth) {
    return _mm_movemask_epi8(
        _mm_packs_epi16(_mm256_castsi256_si128(RAW(truth)), _mm256_extracti128_si256(RAW(truth), 1)));
}
INLINE uint32_t bits_32(v_i32 truth) { return _mm256_movemask_ps((__m256)truth); }
INLINE uint32_t bits_64(v_i64 truth) { return _mm256_movemask_pd((__m256d)truth); }

INLINE v_i32 exchange(v_i32 x, int bytes) {
    return (v_i32)(bytes == 16  ? _mm256_permute4x64_epi64(RAW(x), 0x4e)
                   : bytes == 8 ? _mm256_shuffle_epi32(RAW(x), 0x4e)
                                : _mm256_shuffle_epi32(RAW(x), 0xb1));
}

INLINE v_i32 widen(const int16_t *from) { return (v_i32)_mm256_cvtepi16_epi32(_mm_load_si128((const void *)from)); }
INLINE v_i32 add_dot(v_i32 sum, v_i32 x, v_i32 y) { return sum + (v_i32)_mm256_madd_epi16(RAW(x), RAW(y)); }
INLINE v_i16 byte_dot_16(v_i16 x, v_i16 y) { return (v_i16)_mm256_maddubs_epi16(RAW(x), RAW(y)); }
INLINE v_i32 add_byte_dot_32(v_i32 sum, v_i32 x, v_i32 y) {
    return add_dot(sum, (v_i32)byte_dot_16((v_i16)x, (v_i16)y), (v_i32)_mm256_set1_epi16(1));
}

#include "arithmetics.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
