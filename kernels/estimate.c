#include "kernels/estimate.h"

#include <math.h>

#include "kernels/cpu/cpu.h"
#include "kernels/prices.h"

/* The matrix kernel prepares a group's table once for several bundles, and serves them whole, however few lanes
 * are used. */
static double as_matrix(const mt_scan_size *size) {
    double cells = (double)size->rows * (double)size->words;
    double bundles = (double)mt_ceil_div(size->per_group, MT_BUNDLE);
    double one_bundle = cells * mt_cpu_prices.scan_bundle_word +
                        fmax((double)size->rows, MT_LEAF_ROWS) * mt_cpu_prices.scan_bundle_row;
    return ceil(bundles / MT_MOST_BUNDLES) * cells * mt_cpu_prices.scan_prepared_word + bundles * one_bundle;
}

static double one_by_one(const mt_scan_size *size) {
    double cells = (double)size->rows * (double)size->words;
    return cells * (mt_cpu_prices.scan_fetched_word + (double)size->per_group * mt_cpu_prices.scan_lone_word);
}

double mt_scan_seconds(const mt_scan_size *size) {
    double vector = mt_cpu_prices.scan_vector + (double)size->words * mt_cpu_prices.scan_result_word;
    if (size->kind == MT_KEYS_DPF)
        vector += mt_ceil_log2(size->rows) * mt_cpu_prices.key_level +
                  (double)size->rows / MT_LEAF_ROWS * mt_cpu_prices.key_leaf;
    double group = size->per_group >= MT_MATRIX_VECTORS ? as_matrix(size) : one_by_one(size);
    return (double)size->groups * (group + (double)size->per_group * vector);
}
