#include "model/bands.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>

#include "base/text.h"
#include "model/answers.h"

static const uint64_t top_bit = (uint64_t)1 << 63;

static mt_status add_cutoff(mt_cutoffs *cutoffs, const char *text) {
    double score;
    if (cutoffs->count == MT_MAX_CUTOFFS)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d cut-offs", MT_MAX_CUTOFFS);
    if (!mt_parse_double(&score, text) || !isfinite(score))
        return MT_FAIL(MT_BAD_INPUT, "cut-off %zu is not a number", cutoffs->count + 1);
    /* 0,5 with a decimal comma would pass for two cut-offs, but 0,05 shows its meaning. */
    if (text[0] == '0' && text[1] >= '0' && text[1] <= '9')
        return MT_FAIL(MT_BAD_INPUT, "cut-off %zu starts with a zero; the decimal mark is a point",
                       cutoffs->count + 1);
    if (cutoffs->count > 0 && score <= cutoffs->scores[cutoffs->count - 1])
        return MT_FAIL(MT_BAD_INPUT, "cut-off %zu is not above the one before it", cutoffs->count + 1);
    cutoffs->scores[cutoffs->count++] = score;
    return MT_OK;
}

mt_status mt_cutoffs_parse(mt_cutoffs *cutoffs, const char *text) {
    MT_SCOPE(scope);
    char *rest = mt_take_text(&scope, text, strlen(text));
    MT_TRY(mt_scope_status(&scope));
    *cutoffs = (mt_cutoffs){0};
    while (rest != NULL)
        MT_TRY(add_cutoff(cutoffs, mt_text_trim(strsep(&rest, ","))));
    return MT_OK;
}

static bool calibration_rises(const mt_calibration *calibration) {
    bool rises = !calibration->used || calibration->scale >= 0;
    for (size_t i = 1; calibration->used && i < calibration->points; i++)
        rises &= calibration->y[i] >= calibration->y[i - 1];
    return rises;
}

/* s1 / (s0 + s1) follows from s1 alone only if s0 + s1 is the same for every row. */
static mt_status find_total(double *total, const mt_forest *forest) {
    const double rounding = 1e-6;
    /* The leaves of a lone tree are divided by their totals beforehand. */
    bool is_lone = mt_tree_count(forest) == 1;
    *total = is_lone ? 1 : forest->base[0] + forest->base[1];
    if (forest->leaf_width != 2)
        return MT_FAIL(MT_BAD_INPUT, "its score depends on two sums");
    for (size_t t = 0; !is_lone && t < mt_tree_count(forest); t++) {
        const mt_buffer *values = &mt_tree_at(forest, t)->values;
        const double *leaves = (const double *)values->data;
        double first = leaves[0] + leaves[1];
        for (size_t i = 0; i < values->size / sizeof *leaves; i += 2)
            if (fabs(leaves[i] + leaves[i + 1] - first) > rounding * fabs(first))
                return MT_FAIL(MT_BAD_INPUT, "its score depends on two sums");
        *total += first / forest->divisor;
    }
    /* Probabilities add up to 1 but for rounding. */
    *total = fabs(*total - 1) < rounding ? 1 : *total;
    return *total > 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "its score does not rise with its sum");
}

static mt_status check_form(mt_score_form *form, const mt_forest *forest) {
    const mt_schema *schema = &forest->schema;
    size_t scores = schema->classes.count > 0 ? schema->classes.count - 1 : schema->outputs;
    if (scores != 1 || schema->targets > 1)
        return MT_FAIL(MT_BAD_INPUT, "it has several scores, and not one output or two classes");
    if (schema->members > 0)
        return MT_FAIL(MT_BAD_INPUT, "its score is an average of several models' probabilities");
    if (!calibration_rises(&schema->calibration))
        return MT_FAIL(MT_BAD_INPUT, "its calibration falls where its sum rises");
    if (schema->outputs == 1)
        return schema->link != MT_LINK_NORMALISE
                   ? MT_OK
                   : MT_FAIL(MT_BAD_INPUT, "its score does not rise with its sum");
    if (schema->link == MT_LINK_NORMALISE)
        return find_total(&form->total, forest);
    bool mixes_sums =
        schema->link == MT_LINK_SOFTMAX || schema->link == MT_LINK_SORTED || schema->link == MT_LINK_RISING;
    return mixes_sums ? MT_FAIL(MT_BAD_INPUT, "its score depends on two sums") : MT_OK;
}

void mt_find_score_form(mt_score_form *form, const mt_forest *forest) {
    *form = (mt_score_form){0};
    mt_failure_keep(&form->unfit, mt_at(check_form(form, forest), "the model cannot have bands"));
}

static double sum_of_key(uint64_t key, const mt_schema *schema, const mt_shape *shape) {
    if (mt_shape_sums(shape))
        return (double)(int64_t)(key ^ top_bit) * schema->unit;
    return mt_bits_double((key & top_bit) != 0 ? key ^ top_bit : ~key);
}

/* By the very steps that would report it. */
static double score_of_sum(double sum, const mt_score_form *form, const mt_schema *schema) {
    mt_schema reporting = *schema;
    reporting.scores = schema->classes.count > 0;
    double sums[2] = {form->total - sum, sum}, prediction[3];
    /* Far outside, the total would be rounded away. */
    if (form->total > 0 && (sum < 0 || sum > form->total))
        return sum / form->total;
    mt_answer_of_sums(&reporting, prediction, schema->outputs == 2 ? sums : &sum);
    return prediction[mt_prediction_width(&reporting) - 1];
}

/* Bisection finds the last key whose score is within the cut-off. No sum has either of the keys that it starts
 * between: fixed-point sums fit 62 bits, and a leaf is finite. */
void mt_cutoff_keys(uint64_t *keys, const mt_cutoffs *cutoffs, const mt_score_form *form,
                    const mt_schema *schema, const mt_shape *shape) {
    uint64_t highest = mt_shape_sums(shape) ? UINT64_MAX : mt_double_bits(INFINITY) ^ top_bit;
    for (size_t j = 0; j < cutoffs->count; j++) {
        uint64_t within = ~highest, beyond = highest;
        while (beyond - within > 1) {
            uint64_t middle = within + (beyond - within) / 2;
            double score = score_of_sum(sum_of_key(middle, schema, shape), form, schema);
            *(score > cutoffs->scores[j] ? &beyond : &within) = middle;
        }
        keys[j] = within;
    }
}

size_t mt_band_of(const mt_cutoffs *cutoffs, double score) {
    size_t band = 0;
    for (size_t j = 0; j < cutoffs->count; j++)
        band += score > cutoffs->scores[j];
    return band;
}

static char band_digits[MT_MAX_CUTOFFS + 1][4];
static const char *band_names[MT_MAX_CUTOFFS + 1];

static void name_bands(void) {
    for (unsigned band = 0; band <= MT_MAX_CUTOFFS; band++) {
        (void)snprintf(band_digits[band], sizeof *band_digits, "%u", band);
        band_names[band] = band_digits[band];
    }
}

mt_schema mt_schema_of_bands(const mt_schema *schema, size_t cutoffs) {
    static pthread_once_t named = PTHREAD_ONCE_INIT;
    pthread_once(&named, name_bands);
    mt_schema told = mt_schema_view(schema);
    told.classes = (mt_names){band_names, cutoffs + 1};
    told.outputs = cutoffs + 1;
    told.targets = 0;
    told.scores = false;
    return told;
}
