/* Vectors of BYTES bytes, as GCC and Clang define them: +, -, * and comparisons work lane by lane. */
#include "table.h"

#define INLINE static inline __attribute__((always_inline))
#define SELECT(truth, x, y) (((truth) & (x)) | (~(truth) & (y)))
#define UNROLLED _Pragma("GCC unroll 8")

/* With -fwrapv, an int index would be widened again at every use. */
typedef ptrdiff_t idx;

typedef int16_t v_i16 __attribute__((vector_size(BYTES)));
typedef int32_t v_i32 __attribute__((vector_size(BYTES)));
typedef uint32_t v_u32 __attribute__((vector_size(BYTES)));
typedef int64_t v_i64 __attribute__((vector_size(BYTES)));
typedef double v_f64 __attribute__((vector_size(BYTES)));
typedef int16_t v_half __attribute__((vector_size(BYTES / 2)));
