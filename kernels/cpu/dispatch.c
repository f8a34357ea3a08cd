#include "kernels/cpu/cpu.h"
#include "kernels/field.h"

static bool always(void) {
    return true;
}

#ifdef __x86_64__
#include <cpuid.h>

static bool has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul");
}

/* Clang 14's __builtin_cpu_supports does not know VAES. */
static bool has_vaes(void) {
    unsigned a, b, c, d;
    return has_avx2() && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c & bit_VAES) != 0;
}

static bool has_avx512(void) {
    return has_vaes() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("gfni");
}
#endif

static const mt_cpu_variant variants[] = {
    {"cpu-portable", always, &mt_expand_portable, mt_permute_portable, mt_scan_portable, NULL},
#ifdef __x86_64__
    {"cpu-avx2", has_avx2, &mt_expand_aesni, mt_permute_avx2, mt_scan_avx2, &mt_matrix_avx2},
    {"cpu-avx2-vaes", has_vaes, &mt_expand_vaes256, mt_permute_avx2, mt_scan_avx2, &mt_matrix_avx2},
    /* One vector's scan waits for memory, so wider registers would add nothing to it. */
    {"cpu-avx512", has_avx512, &mt_expand_vaes512, mt_permute_gfni, mt_scan_avx2, &mt_matrix_gfni},
#endif
};

/* Each variant needs all that the one before it needs. */
const mt_cpu_variant *mt_cpu_supported(size_t index) {
    return index < MT_COUNT(variants) && variants[index].supported() ? &variants[index] : NULL;
}

const mt_cpu_variant *mt_cpu_best(void) {
    size_t best = 0;
    while (mt_cpu_supported(best + 1) != NULL)
        best++;
    return &variants[best];
}

const mt_field *mt_field_best(void) {
#ifdef __x86_64__
    if (has_avx2())
        return &mt_field_clmul;
#endif
    return &mt_field_portable;
}
