#include "model/results.h"

#include <math.h>

#include "base/clock.h"
#include "base/steady.h"
#include "model/answers.h"

/* Several times what the slowest link function takes for its slowest number. */
static const double seconds_a_number = 0.25e-6;

static void decode(double *answer, const mt_schema *schema, const mt_shape *shape, const uint64_t *words) {
    if (mt_shape_opens_label(shape) || shape->cutoffs > 0) {
        for (size_t target = 0; target < mt_label_count(schema); target++)
            answer[target] = (double)(words[target] % schema->classes.count);
        return;
    }
    if (mt_shape_sums(shape)) {
        mt_answer_of_fixed_sums(schema, answer, words);
        return;
    }
    double sums[MT_MAX_OUTPUTS];
    for (size_t i = 0; i < schema->outputs; i++)
        sums[i] = mt_bits_double(words[i]);
    mt_answer_of_sums(schema, answer, sums);
    mt_wipe(sums, schema->outputs * sizeof *sums);
}

void mt_set_found(double *answer, const mt_schema *schema, uint64_t found) {
    if (!schema->found)
        return;
    size_t width = mt_prediction_width(schema);
    uint64_t stays = mt_spread(found | schema->answers_unknown);
    for (size_t i = 0; i < width; i++)
        answer[i] = mt_bits_double(mt_choose(stays, mt_double_bits(answer[i]), mt_double_bits(NAN)));
    answer[width] = (int)found;
}

size_t mt_count_unknown_ids(const mt_schema *schema, const double *answers, size_t rows) {
    size_t count = 0;
    for (size_t row = 0; schema->found && row < rows; row++)
        count += mt_lacks_record(schema, answers + row * mt_answer_width(schema));
    return count;
}

void mt_decode_results(double *answers, const mt_schema *schema, const mt_shape *shape, const uint64_t *results,
                       size_t rows) {
    /* A member's output passes through three functions and a curve. */
    size_t numbers = mt_answer_width(schema) + (schema->members > 0 ? 4 * schema->outputs : 0);
    double deadline = mt_now() + (double)(rows * numbers) * seconds_a_number;
    for (size_t row = 0; row < rows; row++) {
        double *answer = answers + row * mt_answer_width(schema);
        const uint64_t *words = results + row * mt_shape_result_words(shape);
        decode(answer, schema, shape, words);
        if (schema->found)
            mt_set_found(answer, schema, words[mt_shape_prediction_words(shape)] & 1);
    }
    mt_steady_until(deadline); /* mask: decoding time */
}
