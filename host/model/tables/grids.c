#include "model/tables/grids.h"

#include <stdlib.h>

#include "model/keys.h"

size_t mt_grid_rank(const mt_grid *grid, uint64_t key) {
    const uint64_t *keys = (const uint64_t *)grid->keys.data;
    size_t below = 0;
    for (size_t left = grid->sorted; left > 0; left /= 2)
        below += keys[below + left / 2] < key ? (left + 1) / 2 : 0;
    return below;
}

static int by_value(const void *a, const void *b) {
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

static size_t key_count(const mt_grid *grid) {
    return grid->keys.size / sizeof(uint64_t);
}

static void sort_grid(mt_grid *grid) {
    uint64_t *keys = (uint64_t *)grid->keys.data;
    size_t count = key_count(grid);
    if (count == grid->sorted)
        return;
    qsort(keys, count, sizeof *keys, by_value);
    grid->sorted = 1;
    for (size_t i = 1; i < count; i++)
        if (keys[i] != keys[grid->sorted - 1])
            keys[grid->sorted++] = keys[i];
    grid->keys.size = grid->sorted * sizeof *keys;
}

/* A boosted model has millions of bounds and few distinct ones. So known keys are passed over, and new ones are
 * sorted in whenever they have doubled the grid. */
static mt_status add_key(mt_grid *grid, uint64_t key) {
    size_t rank = mt_grid_rank(grid, key);
    if (rank < grid->sorted && ((const uint64_t *)grid->keys.data)[rank] == key)
        return MT_OK;
    mt_buffer_append(&grid->keys, &key, sizeof key);
    MT_TRY(mt_buffer_status(&grid->keys));
    if (key_count(grid) > 2 * grid->sorted)
        sort_grid(grid);
    return MT_OK;
}

static mt_status add_tree(const mt_grids *grids, const mt_tree *tree, unsigned key_bits) {
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        if (node->left == MT_LEAF)
            continue;
        mt_grid *grid = &grids->of[node->feature];
        mt_bounds bounds = mt_bounds_of(tree, node);
        grid->has_sets |= node->is_set;
        for (size_t i = 0; i < bounds.count; i++)
            if (!mt_is_below_all_keys(bounds.values[i], key_bits))
                MT_TRY(add_key(grid, mt_threshold_key(bounds.values[i], key_bits)));
    }
    return MT_OK;
}

mt_status mt_grids_make(mt_grids *grids, const mt_forest *forest, unsigned key_bits) {
    grids->of = mt_alloc(forest->schema.features, sizeof *grids->of);
    if (grids->of == NULL)
        return MT_OUT_OF_MEMORY();
    grids->features = forest->schema.features;
    for (size_t t = 0; t < mt_tree_count(forest); t++)
        MT_TRY(add_tree(grids, mt_tree_at(forest, t), key_bits));
    for (size_t f = 0; f < grids->features; f++)
        sort_grid(&grids->of[f]);
    return MT_OK;
}

void mt_grids_free(mt_grids *grids) {
    for (size_t f = 0; f < grids->features; f++)
        mt_buffer_free(&grids->of[f].keys);
    mt_free(grids->of);
}
