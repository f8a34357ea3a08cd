#include "mpc/proof/terms.h"

void mt_terms_add(mt_terms *terms, const uint64_t *added, size_t count) {
    if (terms->run_weights == NULL) {
        memcpy(terms->elements + terms->count, added, count * sizeof *added);
        terms->count += count;
        return;
    }
    size_t length = terms->run_length;
    MT_VERIFY(length > 0 && length <= MT_MOST_PIECES);
    while (count > 0) {
        size_t place = terms->count % length;
        size_t whole_runs = place == 0 ? count / length : 0;
        size_t runs = MT_MAX(whole_runs, (size_t)1);
        size_t in_run = MT_MIN(count, length - place);
        terms->field->loops->add_weighted(terms->elements + place, added, length,
                                          terms->run_weights + terms->count / length, runs, in_run);
        added += runs * in_run;
        count -= runs * in_run;
        terms->count += runs * in_run;
    }
}

static void add_left(mt_terms *terms, const mt_pick_terms *pick) {
    const mt_field_kernels *loops = terms->field->loops;
    if (mt_needs_vector_sums(terms, pick))
        loops->multiply(pick->vector_sums, pick->vector_sums, pick->scale, pick->scale_step, pick->count);
    if (!pick->right_is_zero)
        mt_terms_add(terms, pick->vector_sums, pick->count);
    if (pick->left_is_zero)
        return;
    if (terms->proof != MT_OWN)
        terms->own_products ^= loops->dot(pick->vector_sums, pick->row_sums, pick->count);
    loops->multiply(pick->row_sums, pick->row_sums, pick->scale, pick->scale_step, pick->count);
    mt_terms_add(terms, pick->row_sums, pick->count);
}

static void add_right(mt_terms *terms, const mt_pick_terms *pick) {
    if (!pick->right_is_zero)
        mt_terms_add(terms, pick->row_sums, pick->count);
    if (!pick->left_is_zero)
        mt_terms_add(terms, pick->vector_sums, pick->count);
}

void mt_terms_add_pick(mt_terms *terms, const mt_pick_terms *pick) {
    if (terms->left)
        add_left(terms, pick);
    else
        add_right(terms, pick);
}

void mt_lane_weights(const mt_field *field, uint64_t *out, const uint64_t *gamma, size_t lanes) {
    uint64_t single_bits[64];
    for (size_t j = 0; j < 64; j++)
        single_bits[j] = (uint64_t)1 << j;
    for (size_t done = 0; done < lanes; done += 64)
        field->loops->multiply(out + done, single_bits, &gamma[done / 64], 0, MT_MIN(lanes - done, (size_t)64));
}

void mt_powers(const mt_field *field, uint64_t *out, uint64_t point, size_t count) {
    out[0] = 1;
    for (size_t i = 1; i < count; i++)
        out[i] = mt_field_product(field, out[i - 1], point);
}
