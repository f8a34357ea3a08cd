#include "model/tables/walk.h"

#include "base/parallel.h"

/* `row` points at the row's first word. `value` has no bits from `width` up. */
static void put_bits(uint64_t *row, size_t step, size_t offset, uint64_t value, unsigned width) {
    row[offset / 64 * step] |= value << offset % 64;
    if (offset % 64 > 0 && offset % 64 + width > 64)
        row[(offset / 64 + 1) * step] |= value >> (64 - offset % 64);
}

/* Places in the subtree are numbered from 1, so that the children of p are 2p and 2p + 1. Below a leaf, both
 * ways lead to that leaf again, and it does not matter which test stands there. */
static void write_walk_row(uint64_t *row, size_t step, const mt_padded_test *tree, size_t root,
                           const mt_layout *layout) {
    uint64_t addresses[2 << MT_MAX_STRIDE];
    unsigned key_bits = layout->shape.key_bits;
    addresses[1] = root << 1;
    for (size_t place = 1; place <= layout->tests; place++) {
        const mt_padded_test *test = &tree[addresses[place] >> 1];
        uint64_t at_leaf = mt_spread(addresses[place]);
        for (size_t branch = 0; branch < 2; branch++)
            addresses[2 * place + branch] = mt_choose(at_leaf, addresses[place], test->children[branch]);
        size_t offset = (place - 1) * layout->test_bits;
        uint64_t feature_and_flag = test->feature | (uint64_t)test->missing_right << layout->feature_bits;
        put_bits(row, step, offset, test->threshold, key_bits);
        put_bits(row, step, offset + key_bits, feature_and_flag, layout->feature_bits + 1);
    }
    for (size_t end = 0; end <= layout->tests; end++)
        put_bits(row, step, mt_layout_end_offset(layout, end), addresses[layout->tests + 1 + end],
                 layout->address_bits);
}

typedef struct {
    uint64_t *words;
    const mt_padded_forest *forest;
    const mt_layout *layout;
    size_t parts;
} walk_job;

static void write_walk_part(void *context, size_t part) {
    const walk_job *job = context;
    size_t rows = mt_layout_walk_rows(job->layout), all_rows = job->forest->shape.trees * rows;
    for (size_t i = all_rows * part / job->parts; i < all_rows * (part + 1) / job->parts; i++)
        write_walk_row(job->words + i, all_rows, job->forest->walk.tests + i / rows * job->forest->walk.rows,
                       i % rows, job->layout);
}

void mt_write_walk_table(uint64_t *words, const mt_padded_forest *forest, const mt_layout *layout) {
    enum { TESTS_A_THREAD = 1 << 17 };
    size_t tests = forest->shape.trees * mt_layout_walk_rows(layout) * layout->tests;
    walk_job job = {.forest = forest, .layout = layout, .parts = mt_parts_for(tests, TESTS_A_THREAD)};
    job.words = words;
    mt_in_parallel(job.parts, write_walk_part, &job);
}

void mt_write_value_table(uint64_t *words, const mt_padded_forest *forest) {
    size_t count = mt_words_for(mt_shape_value_bits(&forest->shape)) * forest->shape.trees * forest->walk.rows;
    memcpy(words, forest->walk.values, count * sizeof *words);
}
