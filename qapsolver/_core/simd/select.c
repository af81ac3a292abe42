/* Chooses among the builds of the passes at run time, so that one binary serves every node of a cluster. */
#include <string.h>

#include "table.h"

extern const qap_passes *const qap_avx512[], *const qap_avx2[], *const qap_portable[];

const qap_passes *qap_select(const char *instruction_set, int arithmetic) {
#ifdef __x86_64__
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    int avx512 = avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vnni");
#ifdef QAP_EMULATE_AVX512
    avx512 = 1;
#endif
    if (avx512 && !strcmp(instruction_set, "avx512")) return qap_avx512[arithmetic];
    if (avx2 && !strcmp(instruction_set, "avx2")) return qap_avx2[arithmetic];
#endif
    return strcmp(instruction_set, "portable") ? NULL : qap_portable[arithmetic];
}
