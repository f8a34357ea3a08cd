#include "tests/support/support.h"

#include <math.h>
#include <stdlib.h>

enum { WOVEN_LEAVES = 4 };

bool is_soak(void) {
    const char *soak = getenv("MOSTREE_SOAK");
    return soak != NULL && strcmp(soak, "1") == 0;
}

uint64_t next_random(uint64_t *state) {
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static double edge_number(uint64_t *state) {
    static const double numbers[] = {-INFINITY, -3e38, -2.5, -1e-45,   -0.0, 0,       1e-45,
                                     0.1,       0.5,   1,    16777217, 1e39, INFINITY};
    double number = numbers[next_random(state) % MT_COUNT(numbers)];
    return next_random(state) % 4 == 0 ? nextafter(number, 7) : number;
}

static double random_number(size_t spread, uint64_t *state) {
    return spread > 0 && next_random(state) % 8 != 0 ? (double)(next_random(state) % spread)
                                                     : edge_number(state);
}

void random_cells(double *cells, size_t count, uint64_t seed) {
    random_cells_for(cells, count, &(model_recipe){0}, seed);
}

void random_cells_for(double *cells, size_t count, const model_recipe *recipe, uint64_t seed) {
    for (size_t i = 0; i < count; i++)
        cells[i] = next_random(&seed) % 8 == 0 ? NAN
                   : recipe->whole_cells       ? (double)(next_random(&seed) % recipe->spread)
                                               : random_number(recipe->spread, &seed);
}

static void set_leaf(mt_forest *forest, mt_tree *tree, const model_recipe *recipe, size_t node,
                     uint64_t *state) {
    double values[16];
    for (size_t i = 0; i < MT_COUNT(values); i++)
        values[i] = (double)(next_random(state) % 9) / 4 - (recipe->classes > 0 && !recipe->one_sum ? 0 : 1);
    OK(mt_tree_set_leaf(forest, tree, node, values, 1));
}

static void set_test(mt_forest *forest, mt_tree *tree, const model_recipe *recipe, size_t node,
                     const size_t children[2], uint64_t *state) {
    size_t nodes = mt_node_count(tree), feature = next_random(state) % recipe->features;
    mt_split split = {(double)feature, (double)children[0], (double)children[1], next_random(state) % 2};
    if (feature % 2 == 0 || feature / 2 >= recipe->set_columns) {
        OK(mt_tree_set_test(forest, tree, node, nodes, &split, random_number(recipe->spread, state)));
        return;
    }
    mt_range ranges[12];
    size_t count = 1 + next_random(state) % MT_COUNT(ranges);
    for (size_t i = 0; i < count; i++) {
        /* The columns get grids of different sizes. */
        double a = random_number(recipe->spread / feature, state), b = i % 3 == 0 ? a + 2 : a;
        ranges[i] = (mt_range){a, b};
    }
    OK(mt_tree_set_ranges(forest, tree, node, nodes, &split, ranges, count));
}

static void grow(mt_forest *forest, mt_tree *tree, const model_recipe *recipe, size_t node, uint64_t *state) {
    if (2 * node + 2 >= mt_node_count(tree) || (!recipe->full && node > 0 && next_random(state) % 5 == 0)) {
        set_leaf(forest, tree, recipe, node, state);
        return;
    }
    uint64_t of_level = mt_tree_count(forest) << 8 | mt_ceil_log2(node + 2);
    set_test(forest, tree, recipe, node, (size_t[]){2 * node + 1, 2 * node + 2},
             recipe->symmetric ? &of_level : state);
    grow(forest, tree, recipe, 2 * node + 1, state);
    grow(forest, tree, recipe, 2 * node + 2, state);
}

/* Each test leads to two of the next few nodes, which may be the same. */
static void weave(mt_forest *forest, mt_tree *tree, const model_recipe *recipe, uint64_t *state) {
    for (size_t node = 0; node < recipe->depth; node++) {
        size_t children[2] = {node + 1 + next_random(state) % 2, node + 1 + next_random(state) % WOVEN_LEAVES};
        set_test(forest, tree, recipe, node, children, state);
    }
    for (size_t leaf = 0; leaf < WOVEN_LEAVES; leaf++)
        set_leaf(forest, tree, recipe, recipe->depth + leaf, state);
}

void random_model(mt_forest *forest, const model_recipe *recipe, uint64_t seed) {
    *forest = (mt_forest){0};
    size_t outputs = recipe->one_sum ? 1 : recipe->classes > 0 ? recipe->classes : 2;
    outputs *= MT_MAX(recipe->targets, (size_t)1);
    size_t nodes = recipe->shared ? recipe->depth + WOVEN_LEAVES : ((size_t)2 << recipe->depth) - 1;
    OK(mt_forest_start(forest, (double)recipe->features, (double)outputs, true));
    OK(mt_schema_number_classes(&forest->schema, recipe->classes));
    forest->schema.targets = recipe->targets;
    forest->schema.float32 = !recipe->float64;
    for (size_t t = 0; t < recipe->trees; t++) {
        mt_tree *tree;
        OK(mt_forest_add_tree(forest, &tree, nodes, 0));
        if (recipe->shared)
            weave(forest, tree, recipe, &seed);
        else
            grow(forest, tree, recipe, 0, &seed);
    }
    OK(mt_forest_finish(forest));
}

mt_status import_text(mt_forest *forest, const char *text) {
    MT_BUFFER(contents);
    mt_buffer_append(&contents, text, strlen(text));
    *forest = (mt_forest){0};
    return mt_import(forest, &contents, false);
}

const selection_shape edge_shapes[EDGE_SHAPES] = {
    {MT_KEYS_PLAIN, 1, 1, 2, 1, 1},    {MT_KEYS_PLAIN, 3, 70, 5, 2, 1},     {MT_KEYS_PLAIN, 7, 2, 127, 3, 63},
    {MT_KEYS_PLAIN, 8, 3, 129, 5, 65}, {MT_KEYS_PLAIN, 10, 5, 784, 2, 7},   {MT_KEYS_PLAIN, 13, 1, 4097, 1, 21},
    {MT_KEYS_PLAIN, 2, 2, 64, 9, 257}, {MT_KEYS_DPF, 7, 1, 128, 4, 64},     {MT_KEYS_DPF, 8, 3, 250, 1, 3},
    {MT_KEYS_DPF, 11, 2, 2048, 3, 20}, {MT_KEYS_DPF, 12, 1, 2049, 2, 66},   {MT_KEYS_DPF, 9, 1, 1024, 1, 1025},
    {MT_KEYS_DPF, 16, 1, 65001, 2, 1}, {MT_KEYS_DPF, 15, 1, 32768, 1, 130}, {MT_KEYS_PLAIN, 10, 23, 783, 1, 3},
    {MT_KEYS_PLAIN, 6, 14, 50, 3, 5},  {MT_KEYS_DPF, 12, 3, 4001, 13, 8},   {MT_KEYS_PLAIN, 9, 2, 511, 6, 33},
};

mt_step selection_of(const selection_shape *s, bool shifted) {
    mt_step step = {.kind = MT_SELECT,
                    .select = {MT_SELECTION(s->kind, s->bits, s->groups, s->rows, s->words, s->per_group)}};
    if (shifted)
        step.select.shifts = (mt_words)MT_GIVEN;
    return step;
}

static void expect_trial(mt_backend *backend, const selection_shape *shape, bool shifted) {
    MT_SCOPE(scope);
    mt_trial trial;
    mt_step step = selection_of(shape, shifted);
    size_t vectors = shape->groups * shape->per_group;
    OK(mt_trial_make(&scope, &trial, &step, &(mt_block){shape->rows, shape->per_group}));
    uint64_t *out = mt_take(&scope, trial.changing, sizeof *out), wanted[16];
    OK(mt_trial_run(backend, out, &trial));
    size_t wrong = 0;
    for (size_t i = 0; i < vectors; i++) {
        wrong += mt_trial_reference(wanted, &trial, i) != MT_OK;
        for (size_t w = 0; w < shape->words; w++)
            wrong += out[w * vectors + i] != wanted[w];
    }
    ck_assert_msg(wrong == 0, "%s: %zu wrong words at %zu rows", backend->name, wrong, shape->rows);
}

void expect_reference(mt_backend *backend, const selection_shape *shape) {
    expect_trial(backend, shape, true);
    expect_trial(backend, shape, false);
}
