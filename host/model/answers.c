#include "model/answers.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

static bool sign_decides(const mt_schema *schema) {
    return schema->classes.count == 2 && schema->outputs == mt_label_count(schema);
}

size_t mt_class_of_sums(const mt_schema *schema, const double *sums, size_t target) {
    if (sign_decides(schema))
        return sums[target] > 0;
    size_t targets = mt_label_count(schema);
    size_t best = 0;
    for (size_t i = 1; i < schema->classes.count; i++)
        if (sums[i * targets + target] > sums[best * targets + target])
            best = i;
    return best;
}

/* log(1 + e^x), in a form that cannot overflow. */
static double softplus(double x) {
    return fmax(x, 0) + log1p(exp(-fabs(x)));
}

/* scikit-learn first keeps a probability DBL_EPSILON away from 0 and 1. A sum that is nearer to either than any
 * forest's vote could be has only been rounded off it. */
static double logit(double probability) {
    const double rounding = 1e-12, largest = log((1 - DBL_EPSILON) / DBL_EPSILON);
    if (probability < rounding)
        return -largest;
    if (probability > 1 - rounding)
        return largest;
    return log(probability / (1 - probability));
}

static double link_one(mt_link_function link, double sum) {
    switch (link) {
    case MT_LINK_SIGMOID:
        return 1 / (1 + exp(-sum));
    case MT_LINK_EXP:
        return exp(sum);
    case MT_LINK_EXPM1:
        return expm1(sum);
    case MT_LINK_LOGIT:
        return logit(sum);
    case MT_LINK_SOFTPLUS:
        return softplus(sum);
    case MT_LINK_SIGNED_SQUARE:
        return sum * fabs(sum);
    case MT_LINK_STEP:
        return sum > 0;
    default:
        return sum;
    }
}

static void normalise(double *values, size_t count) {
    double total = 0;
    for (size_t i = 0; i < count; i++)
        total += values[i];
    for (size_t i = 0; i < count && total > 0; i++)
        values[i] /= total;
}

static void softmax(double *values, size_t count) {
    double largest = values[0];
    for (size_t i = 1; i < count; i++)
        largest = fmax(largest, values[i]);
    for (size_t i = 0; i < count; i++)
        values[i] = exp(values[i] - largest);
    normalise(values, count);
}

static int by_value(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static void apply_link(mt_link_function link, double *values, size_t count) {
    switch (link) {
    case MT_LINK_SOFTMAX:
        softmax(values, count);
        break;
    case MT_LINK_NORMALISE:
        normalise(values, count);
        break;
    case MT_LINK_SORTED:
        qsort(values, count, sizeof *values, by_value);
        break;
    case MT_LINK_RISING:
        for (size_t i = 1; i < count; i++)
            values[i] = values[i - 1] + MT_LEAST_RISE + softplus(values[i]);
        break;
    case MT_LINK_MEAN_VARIANCE:
        /* Every second sum is the logarithm of a standard deviation. */
        for (size_t i = 1; i < count; i += 2)
            values[i] = exp(2 * values[i]);
        break;
    default:
        for (size_t i = 0; i < count; i++)
            values[i] = link_one(link, values[i]);
    }
}

static double follow_curve(const mt_calibration *curve, double x) {
    if (curve->points == 0)
        return x;
    size_t low = 0, high = curve->points - 1;
    if (x <= curve->x[low] || x >= curve->x[high])
        return curve->y[x <= curve->x[low] ? low : high];
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (curve->x[middle] <= x)
            low = middle;
        else
            high = middle;
    }
    double share = (x - curve->x[low]) / (curve->x[high] - curve->x[low]);
    return curve->y[low] + share * (curve->y[high] - curve->y[low]);
}

static double second_probability(const mt_schema *schema, double sum) {
    const mt_calibration *calibration = &schema->calibration;
    double score = calibration->used ? calibration->scale * sum + calibration->offset : sum;
    apply_link(schema->link, &score, 1);
    return calibration->used ? link_one(calibration->outer, follow_curve(calibration, score)) : score;
}

static void write_probabilities(const mt_schema *schema, double *out, const double *sums, size_t target) {
    if (sign_decides(schema)) {
        out[1] = second_probability(schema, sums[target]);
        out[0] = 1 - out[1];
        return;
    }
    for (size_t i = 0; i < schema->classes.count; i++)
        out[i] = sums[i * mt_label_count(schema) + target];
    apply_link(schema->link, out, schema->classes.count);
}

/* Adds one member's weighted probabilities, which come from `count` outputs. */
static void add_member(double *probabilities, const mt_member_output *outputs, const double *sums,
                       size_t count) {
    double scores[MT_MAX_OUTPUTS], total = 0;
    scores[0] = 0;
    for (size_t i = 0; i < count; i++)
        scores[i] = outputs[i].map.scale * sums[i] + outputs[i].map.offset;
    apply_link(outputs->link, scores, count);
    for (size_t i = 0; i < count; i++) {
        const mt_calibration *map = &outputs[i].map;
        scores[i] = link_one(map->outer, follow_curve(map, link_one(outputs[i].inner, scores[i])));
        total += scores[i];
    }
    if (count == 1) {
        probabilities[0] += outputs->weight * (1 - scores[0]);
        probabilities[1] += outputs->weight * scores[0];
    }
    for (size_t i = 0; i < count && count > 1; i++)
        probabilities[i] += outputs->weight * (total != 0 ? scores[i] / total : 1 / (double)count);
    mt_wipe(scores, count * sizeof *scores);
}

static void answer_of_members(const mt_schema *schema, double *answer, const double *sums) {
    double probabilities[MT_MAX_OUTPUTS];
    size_t classes = schema->classes.count, each = schema->outputs / schema->members, best = 0;
    memset(probabilities, 0, classes * sizeof *probabilities);
    for (size_t first = 0; first < schema->outputs; first += each)
        add_member(probabilities, schema->member_outputs + first, sums + first, each);
    for (size_t i = 1; i < classes; i++)
        best = probabilities[i] - probabilities[best] > schema->second_lead ? i : best;
    answer[0] = (double)best;
    if (schema->scores)
        memcpy(answer + 1, probabilities, classes * sizeof *probabilities);
    mt_wipe(probabilities, classes * sizeof *probabilities);
}

void mt_answer_of_sums(const mt_schema *schema, double *answer, const double *sums) {
    size_t targets = mt_label_count(schema);
    if (schema->members > 0) {
        answer_of_members(schema, answer, sums);
        return;
    }
    if (targets == 0) {
        memcpy(answer, sums, schema->outputs * sizeof *sums);
        apply_link(schema->link, answer, schema->outputs);
    }
    for (size_t target = 0; target < targets; target++) {
        answer[target] = (double)mt_class_of_sums(schema, sums, target);
        if (schema->scores)
            write_probabilities(schema, answer + targets + target * schema->classes.count, sums, target);
    }
}

static size_t class_of_fixed_sums(const mt_schema *schema, const uint64_t *sums, size_t target) {
    if (sign_decides(schema))
        return (int64_t)sums[target] > 0;
    size_t targets = mt_label_count(schema);
    size_t best = 0;
    for (size_t i = 1; i < schema->classes.count; i++)
        if ((int64_t)sums[i * targets + target] > (int64_t)sums[best * targets + target])
            best = i;
    return best;
}

void mt_answer_of_fixed_sums(const mt_schema *schema, double *answer, const uint64_t *sums) {
    double rounded[MT_MAX_OUTPUTS];
    memset(rounded, 0, schema->outputs * sizeof *rounded);
    for (size_t i = 0; i < schema->outputs; i++)
        rounded[i] = (double)(int64_t)sums[i] * schema->unit;
    mt_answer_of_sums(schema, answer, rounded);
    mt_wipe(rounded, schema->outputs * sizeof *rounded);
    for (size_t target = 0; schema->members == 0 && target < mt_label_count(schema); target++)
        answer[target] = (double)class_of_fixed_sums(schema, sums, target);
}
