#include "model/tables/matrix_forest.h"

#include "model/keys.h"
#include "model/tables/grids.h"
#include "model/tables/schedule.h"

mt_status mt_find_places(uint32_t *places, const uint8_t *category_bits, const mt_shape *shape) {
    size_t next[MT_MOST_KINDS], end[MT_MOST_KINDS];
    for (size_t bits = 0, first = 0; bits < MT_MOST_KINDS; bits++) {
        next[bits] = first;
        first += bits == 0 ? mt_ordinary_features(shape) : shape->matrix.category_columns[bits];
        end[bits] = first;
    }
    for (size_t f = 0; f < shape->features; f++) {
        uint8_t bits = category_bits[f];
        if (bits >= MT_MOST_KINDS || next[bits] == end[bits])
            return MT_FAIL(MT_BAD_INPUT, "the category columns do not fit the public numbers");
        places[f] = (uint32_t)next[bits]++;
    }
    return MT_OK;
}

static size_t count_grid_keys(const mt_shape *shape) {
    mt_feature_kind kinds[MT_MOST_KINDS];
    size_t kind_count = mt_feature_kinds(kinds, shape, 1), keys = 0;
    for (size_t k = 0; k < kind_count; k++)
        keys += kinds[k].count << mt_search_bits(&kinds[k]);
    return keys;
}

static size_t count_set_words(const mt_shape *shape) {
    size_t words = 0;
    for (unsigned bits = 1; bits <= MT_MAX_RANK_BITS; bits++)
        if (shape->matrix.category_columns[bits] > 0)
            words = mt_words_for((size_t)1 << bits);
    return words;
}

static size_t count_tests(const mt_shape *shape) {
    return (size_t)shape->trees << mt_matrix_index_bits(shape);
}

static mt_matrix_layout layout_for_choice(const mt_shape *shape, unsigned choice) {
    return mt_matrix_layout_of(shape, 1, (mt_matrix_choices){.digits = 1, .slots = 1U << choice});
}

double mt_matrix_forest_bytes(const mt_shape *shape) {
    double words = (double)count_grid_keys(shape) + (double)count_tests(shape) * (double)count_set_words(shape);
    double bytes = mt_padded_trees_bytes(shape, mt_matrix_index_bits(shape)) + words * sizeof(uint64_t);
    for (unsigned choice = 0; choice < MT_SLOT_CHOICES; choice++)
        bytes += (double)shape->trees * (double)layout_for_choice(shape, choice).slots * sizeof(uint32_t);
    return bytes;
}

typedef struct {
    mt_matrix_forest *matrix;
    const mt_forest *forest;
    const mt_shape *shape;
    const mt_grids *grids;
    const uint32_t *places;
} making;

static bool is_hashed(const making *m, size_t feature) {
    return mt_is_hashed(mt_hidden_kind_of(&m->forest->schema, feature));
}

/* Key `index` of what the search reads. A hidden column's bounds come in pairs, and the least key goes before
 * them, so that the names get the even ranks. */
static uint64_t searched_key(const making *m, const mt_feature_kind *kind, size_t feature, size_t index) {
    const mt_grid *grid = &m->grids->of[feature];
    if (kind->is_folded && is_hashed(m, feature)) {
        if (index == 0)
            return 0;
        index--;
    } else if (kind->is_folded) {
        index /= 2;
    }
    return index < grid->sorted ? ((const uint64_t *)grid->keys.data)[index] : mt_low_mask(m->shape->key_bits);
}

static void write_grids(const making *m) {
    mt_feature_kind kinds[MT_MOST_KINDS];
    size_t kind_count = mt_feature_kinds(kinds, m->shape, 1);
    uint64_t *of_kind = m->matrix->grids;
    for (const mt_feature_kind *kind = kinds; kind < kinds + kind_count; kind++) {
        size_t length = (size_t)1 << mt_search_bits(kind);
        for (size_t f = 0; f < m->shape->features; f++) {
            if (m->places[f] < kind->first_place || m->places[f] >= kind->first_place + kind->count)
                continue;
            uint64_t *keys = of_kind + (m->places[f] - kind->first_place) * length;
            for (size_t i = 0; i < length; i++)
                keys[i] = searched_key(m, kind, f, i);
        }
        of_kind += kind->count * length;
    }
}

/* The way changes above each bound. So the first rank above each is marked, and then each bit becomes the sum
 * of all marks up to it. */
static void write_set(uint64_t *set, size_t ranks, const mt_grid *grid, mt_bounds bounds, unsigned key_bits) {
    for (size_t i = 0; i < bounds.count; i++) {
        if (mt_is_below_all_keys(bounds.values[i], key_bits))
            continue;
        size_t rank = mt_grid_rank(grid, mt_threshold_key(bounds.values[i], key_bits)) + 1;
        set[rank / 64] ^= (uint64_t)1 << rank % 64;
    }
    for (size_t word = 0; word < mt_words_for(ranks); word++) {
        for (unsigned distance = 1; distance < 64; distance *= 2)
            set[word] ^= set[word] << distance;
        if (word > 0)
            set[word] ^= mt_spread(set[word - 1] >> 63);
    }
    mt_clear_spare_bits(set, ranks);
}

/* The second bound of each pair is a name that goes right. The grid's first name has row 1. */
static void write_folded_names(uint64_t *set, const mt_grid *grid, mt_bounds bounds, unsigned key_bits) {
    for (size_t i = 1; i < bounds.count; i += 2) {
        size_t row = 1 + mt_grid_rank(grid, mt_threshold_key(bounds.values[i], key_bits)) / 2;
        set[row / 64] |= (uint64_t)1 << row % 64;
    }
}

/* The padded tests are in the order of the tree's nodes, and have features and keys so far. */
static void rank_tests(const making *m, size_t first_test, const mt_tree *tree) {
    size_t index = first_test;
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        if (node->left == MT_LEAF)
            continue;
        mt_padded_test *test = &m->matrix->trees.tests[index];
        const mt_grid *grid = &m->grids->of[node->feature];
        unsigned bits = m->forest->category_bits[node->feature];
        uint64_t *set = m->matrix->sets + index * m->matrix->set_words;
        if (bits >= MT_FOLDED_BITS && is_hashed(m, node->feature))
            write_folded_names(set, grid, mt_bounds_of(tree, node), m->shape->key_bits);
        else if (bits > 0)
            write_set(set, (size_t)1 << bits, grid, mt_bounds_of(tree, node), m->shape->key_bits);
        test->feature = m->places[node->feature];
        test->threshold = mt_grid_rank(grid, test->threshold);
        index++;
    }
}

static mt_status rank_forest(const making *m) {
    MT_SCOPE(scope);
    size_t *order = mt_take(&scope, mt_tree_count(m->forest), sizeof *order);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_order_trees(order, m->forest));
    for (size_t t = 0; t < mt_tree_count(m->forest); t++)
        rank_tests(m, order[t] * m->matrix->trees.rows, mt_tree_at(m->forest, t));
    write_grids(m);
    return MT_OK;
}

static mt_status make_schedules(mt_scope *memory, mt_matrix_forest *matrix, const mt_shape *shape) {
    for (unsigned choice = 0; choice < MT_SLOT_CHOICES; choice++) {
        mt_matrix_layout layout = layout_for_choice(shape, choice);
        matrix->schedules[choice] = mt_take(memory, shape->trees * layout.slots, sizeof(uint32_t));
        MT_TRY(mt_scope_status(memory));
        MT_TRY(mt_schedule_trees(matrix->schedules[choice], &matrix->trees, &layout));
    }
    return MT_OK;
}

mt_status mt_matrix_forest_make(mt_scope *memory, mt_matrix_forest *matrix, const mt_forest *forest,
                                const mt_shape *shape) {
    MT_SCOPE(scope);
    MT_GRIDS(grids);
    uint32_t *places = mt_take(&scope, shape->features, sizeof *places);
    matrix->category_bits = forest->category_bits;
    matrix->set_words = count_set_words(shape);
    matrix->grids = mt_take(memory, count_grid_keys(shape), sizeof *matrix->grids);
    matrix->sets = mt_take(memory, count_tests(shape) * matrix->set_words, sizeof *matrix->sets);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_scope_status(memory));
    /* A page that was never written would be quicker to read than a real one. */
    mt_wipe(matrix->sets, count_tests(shape) * matrix->set_words * sizeof *matrix->sets);
    MT_TRY(mt_find_places(places, forest->category_bits, shape));
    MT_TRY(mt_grids_make(&grids, forest, shape->key_bits));
    MT_TRY(mt_pad_trees(memory, &matrix->trees, forest, shape, MT_METHOD_MATRIX));
    MT_TRY(rank_forest(&(making){matrix, forest, shape, &grids, places}));
    return make_schedules(memory, matrix, shape);
}
