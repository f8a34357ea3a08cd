#include "model/tables/matrix_offer.h"

#include "model/tables/grids.h"
#include "model/tables/matrix_layout.h"

/* A rank runs from 0 to the number of thresholds. */
static unsigned rank_bits_for(size_t thresholds) {
    return MT_MAX(mt_ceil_log2(thresholds + 1), 1U);
}

static bool hides_size(const mt_disclosure *disclosure) {
    return disclosure->pad_depth != 0 || disclosure->pad_nodes != 0;
}

/* Bits that follow from the number of names show nothing of the trees. Ranges of whole
 * numbers share their bounds. Single numbers have two each, as has the cell for an unseen category. */
static mt_status find_category_bits(unsigned *bits, const mt_grid *grid, size_t names,
                                    const mt_disclosure *disclosure) {
    unsigned needed = rank_bits_for(grid->sorted);
    if (!hides_size(disclosure)) {
        *bits = MT_MAX(needed, rank_bits_for(names + 1));
        return MT_OK;
    }
    *bits = rank_bits_for(2 * (names + 1));
    if (names == 0 || needed > *bits)
        return MT_FAIL(MT_BAD_INPUT,
                       "it is tested against sets that its named categories do not explain, and a "
                       "padded model must not show that; name its categories, or use --method walk");
    return MT_OK;
}

/* A hash has two bounds, unless the column is folded. One more is for a test that sends all cells left. */
static mt_status find_hashed_bits(unsigned *bits, size_t keys, const mt_disclosure *disclosure) {
    /* The number of hidden names is a size too, and a padded model must not show it. */
    if (hides_size(disclosure) && keys > disclosure->pad_thresholds)
        return MT_FAIL(MT_BAD_INPUT, "--pad-thresholds %zu is less than its %zu hidden categories",
                       disclosure->pad_thresholds, keys);
    size_t announced = hides_size(disclosure) ? disclosure->pad_thresholds : keys;
    unsigned unfolded = rank_bits_for(2 * announced + 1);
    *bits =
        unfolded < MT_FOLDED_BITS ? unfolded : MT_MAX(rank_bits_for(announced + 1), (unsigned)MT_FOLDED_BITS);
    return MT_OK;
}

static mt_status describe_features(mt_matrix_shape *matrix, mt_forest *forest, const mt_grids *grids,
                                   const mt_disclosure *disclosure) {
    size_t most_thresholds = 0;
    for (size_t f = 0; f < grids->features; f++) {
        const mt_grid *grid = &grids->of[f];
        const mt_schema *schema = &forest->schema;
        mt_hidden_kind hidden = mt_hidden_kind_of(schema, f);
        size_t names = hidden != MT_NOT_HIDDEN ? schema->hidden[f].keys : mt_categories_of(schema, f)->count;
        unsigned bits = 0;
        if (mt_is_hashed(hidden))
            MT_TRY(mt_at_index(find_hashed_bits(&bits, names, disclosure), "feature", f));
        else if (names > 0 || grid->has_sets)
            MT_TRY(mt_at_index(find_category_bits(&bits, grid, names, disclosure), "feature", f));
        else
            most_thresholds = MT_MAX(most_thresholds, grid->sorted);
        if (MT_MAX(bits, rank_bits_for(most_thresholds)) > MT_MAX_RANK_BITS)
            return MT_FAIL(MT_BAD_INPUT, "feature %zu: over the limit of %d thresholds", f, MT_MAX_THRESHOLDS);
        forest->category_bits[f] = (uint8_t)bits;
        matrix->category_columns[bits] += bits > 0;
    }
    if (disclosure->pad_thresholds != 0 && disclosure->pad_thresholds < most_thresholds)
        return MT_FAIL(MT_BAD_INPUT, "--pad-thresholds %zu is less than the %zu that one feature has",
                       disclosure->pad_thresholds, most_thresholds);
    matrix->rank_bits = rank_bits_for(MT_MAX(most_thresholds, disclosure->pad_thresholds));
    return MT_OK;
}

static bool are_the_same_test(const mt_tree *tree, const mt_node *a, const mt_node *b) {
    mt_bounds x = mt_bounds_of(tree, a), y = mt_bounds_of(tree, b);
    return a->feature == b->feature && a->missing_left == b->missing_left && x.count == y.count &&
           memcmp(x.values, y.values, x.count * sizeof *x.values) == 0;
}

/* Nodes are in order of their distance from the root, so a level is a run of them. If a test could be reached
 * in two levels, its parent would point into its own level or an earlier one. */
static bool is_symmetric(const mt_tree *tree) {
    for (size_t first = 0, end = 1; first < end;) {
        const mt_node *of_level = NULL;
        size_t next_end = end;
        for (size_t n = first; n < end; n++) {
            const mt_node *node = mt_node_at(tree, n);
            if (node->left == MT_LEAF)
                continue;
            of_level = of_level != NULL ? of_level : node;
            if (!are_the_same_test(tree, of_level, node) || (size_t)MT_MIN(node->left, node->right) < end)
                return false;
            next_end = MT_MAX(next_end, (size_t)MT_MAX(node->left, node->right) + 1);
        }
        first = end;
        end = next_end;
    }
    return true;
}

static bool all_are_symmetric(const mt_forest *forest) {
    for (size_t t = 0; t < mt_tree_count(forest); t++)
        if (!is_symmetric(mt_tree_at(forest, t)))
            return false;
    return true;
}

mt_status mt_describe_for_matrix(mt_matrix_shape *matrix, mt_forest *forest, unsigned key_bits,
                                 const mt_disclosure *disclosure) {
    if (hides_size(disclosure) && disclosure->pad_thresholds == 0)
        return MT_FAIL(MT_BAD_INPUT, "a model whose nodes or depth are padded needs --pad-thresholds too");
    MT_GRIDS(grids);
    forest->category_bits = mt_take(&forest->schema.memory, forest->schema.features, 1);
    MT_TRY(mt_scope_status(&forest->schema.memory));
    MT_TRY(mt_grids_make(&grids, forest, key_bits));
    MT_TRY(describe_features(matrix, forest, &grids, disclosure));
    matrix->symmetric = !hides_size(disclosure) && all_are_symmetric(forest);
    return MT_OK;
}
