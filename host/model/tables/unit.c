#include "model/tables/unit.h"

#include <math.h>

#define REMEDY "scale or clip the targets, or limit the leaves' size in training"

static const double tolerance = 1e-6;

/* What the unit does to the trees of one group of outputs. A leaf's size is that of its largest value. */
typedef struct {
    size_t nonzero_leaves, zeroed_leaves;
    double sure_term; /* every row's sum has a term of at least this size */
} group_survey;

static double largest_of(const double *values, size_t count) {
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fmax(largest, fabs(values[i]));
    return largest;
}

static size_t count_values(const mt_tree *tree) {
    return tree->values.size / sizeof(double);
}

static double largest_sum(const mt_forest *forest) {
    double bound = largest_of(forest->base, forest->schema.outputs) * forest->divisor;
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        bound += largest_of((const double *)tree->values.data, count_values(tree));
    }
    return bound;
}

static mt_status check_rounding(const mt_forest *forest, const mt_tree *tree, size_t trees) {
    const double *values = (const double *)tree->values.data;
    for (size_t i = 0; i < count_values(tree); i++) {
        double error = fabs(remainder(values[i], forest->step)) * (double)trees;
        if (!(error <= tolerance * fmax(forest->divisor, fabs(values[i]))))
            return MT_FAIL(MT_BAD_INPUT,
                           "the leaves span too many powers of ten to be added in 64 bits; " REMEDY);
    }
    return MT_OK;
}

static void survey_tree(group_survey *group, const mt_forest *forest, const mt_tree *tree) {
    double least = INFINITY;
    for (size_t first = 0; first < count_values(tree); first += forest->leaf_width) {
        double size = largest_of((const double *)tree->values.data + first, forest->leaf_width);
        group->nonzero_leaves += size > 0;
        group->zeroed_leaves += size > 0 && size <= forest->step / 2;
        least = fmin(least, size);
    }
    group->sure_term = fmax(group->sure_term, least);
}

/* A leaf that becomes zero matters only in a sum with no larger term. There it can decide a label. A number is
 * still within the tolerance, and training leaves the odd remainder of rounding, such as 1e-17 for 0. So a
 * regression is refused only if a quarter of its leaves would be lost. */
static bool loses_answers(const group_survey *group, const mt_forest *forest, size_t trees) {
    if (group->zeroed_leaves == 0 || (double)trees * forest->step <= tolerance * group->sure_term)
        return false;
    bool gives_labels = forest->schema.classes.count > 0 || forest->schema.link == MT_LINK_STEP;
    return gives_labels || 4 * group->zeroed_leaves >= group->nonzero_leaves;
}

mt_status mt_choose_unit(mt_forest *forest, size_t trees) {
    MT_SCOPE(scope);
    group_survey *groups = mt_take(&scope, mt_group_count(forest), sizeof *groups);
    MT_TRY(mt_scope_status(&scope));
    double bound = largest_sum(forest);
    if (!isfinite(bound))
        return MT_FAIL(MT_BAD_INPUT, "the leaves' sum can overflow");
    forest->step = ldexp(1, MT_MAX(bound > 0 ? ilogb(bound) + 1 : 0, -900) - 62);
    forest->schema.unit = forest->step / forest->divisor;
    for (size_t g = 0; g < mt_group_count(forest); g++)
        groups[g].sure_term = largest_of(forest->base + g, forest->leaf_width) * forest->divisor;
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        MT_TRY(mt_at_index(check_rounding(forest, tree, trees), "tree", t));
        survey_tree(&groups[tree->output], forest, tree);
    }
    for (size_t g = 0; g < mt_group_count(forest); g++)
        if (loses_answers(&groups[g], forest, trees))
            return MT_FAIL(
                MT_BAD_INPUT,
                "the leaves span too many powers of ten: beside the largest, %zu would count as zero "
                "in a sum of 64 bits; " REMEDY,
                groups[g].zeroed_leaves);
    return MT_OK;
}
