#include "model/tables/matrix.h"

#include "kernels/slice.h"
#include "model/tables/schedule.h"

static const uint64_t *grid_of(const mt_matrix_forest *forest, const mt_matrix_layout *layout,
                               const mt_feature_kind *kind, size_t group) {
    const uint64_t *grid = forest->grids;
    for (const mt_feature_kind *earlier = layout->kinds; earlier < kind; earlier++)
        grid += earlier->count << mt_search_bits(earlier);
    return grid + (group << mt_search_bits(kind));
}

/* The known bits narrow the rank down to one span of the grid. The step's thresholds are the last keys of that
 * span's equal parts, but for the last part. */
void mt_write_threshold_table(uint64_t *words, const mt_matrix_forest *forest, const mt_matrix_layout *layout,
                              const mt_feature_kind *kind, mt_search_step step) {
    mt_table_size size = mt_threshold_table_size(layout, kind, step);
    size_t span = (size_t)1 << (mt_search_bits(kind) - step.known), part = span >> step.height;
    size_t thresholds = mt_low_mask(step.height), bit_step = mt_column_start(&size, thresholds, 0);
    for (size_t group = 0; group < size.groups; group++) {
        const uint64_t *grid = grid_of(forest, layout, kind, group);
        for (size_t t = 0; t < thresholds; t++) {
            for (size_t first = 0; first < size.rows; first += 64) {
                uint64_t keys[64];
                size_t count = MT_MIN(size.rows - first, (size_t)64);
                for (size_t j = 0; j < count; j++)
                    keys[j] = grid[(first + j) * span + (t + 1) * part - 1];
                mt_fields_to_planes(words + mt_column_start(&size, t, group) + first / 64, bit_step,
                                    layout->shape.key_bits, keys, count);
            }
        }
    }
}

/* The rows that one place has in one digit's table. */
typedef struct {
    uint64_t first_row;
    uint64_t values; /* of the digit, if the feature is ordinary; else 0 */
} feature_rows;

typedef struct {
    const mt_matrix_forest *forest;
    const mt_matrix_layout *layout;
    feature_rows *rows; /* see rows_of */
    /* For the tree in hand. */
    size_t tree;
    const mt_padded_test *tests;
    uint32_t *slots;   /* the address in each. After a complete tree's slots come the addresses of its ends */
    uint32_t *slot_of; /* each test; and one more entry, which the empty slots write to */
    uint32_t *ends;    /* the address that each edge leads to */
    uint64_t *used;    /* all ones for an edge that a test has */
    uint64_t *fields;
} writing;

static feature_rows *rows_of(const writing *w, size_t place, unsigned digit) {
    return &w->rows[place * w->layout->choices.digits + digit];
}

static void find_feature_rows(const writing *w, unsigned digit) {
    const mt_matrix_layout *layout = w->layout;
    for (const mt_feature_kind *kind = layout->kinds; kind < layout->kinds + layout->kind_count; kind++) {
        if (digit >= kind->digits)
            continue;
        size_t values = (size_t)1 << mt_digit_bits(kind, digit);
        for (size_t i = 0; i < kind->count; i++)
            *rows_of(w, kind->first_place + i, digit) = (feature_rows){
                .first_row = kind->first_row + i * values, .values = kind->is_category ? 0 : values};
    }
}

/* Slot j of a level leads to slots j and j + size of the next. Below a leaf, both ways lead to that leaf again,
 * and it does not matter which test stands there. */
static void lay_out_complete(const writing *w) {
    uint32_t *level = w->slots;
    level[0] = 0;
    for (size_t size = 1; size <= w->layout->slots; level += size, size *= 2)
        for (size_t j = 0; j < size; j++)
            for (size_t branch = 0; branch < 2; branch++)
                level[size + branch * size + j] = (uint32_t)mt_choose(mt_spread(level[j]), level[j],
                                                                      w->tests[level[j] >> 1].children[branch]);
    for (size_t end = 0; end <= w->layout->slots; end++) {
        w->ends[end] = level[end];
        w->used[end] = ~(uint64_t)0;
    }
}

static void lay_out_in_steps(const writing *w) {
    const mt_matrix_layout *layout = w->layout;
    const uint32_t *schedule = w->forest->schedules[mt_ceil_log2(layout->choices.slots)];
    memcpy(w->slots, schedule + w->tree * layout->slots, layout->slots * sizeof *w->slots);
    for (size_t step = 0, first = 0; step < layout->tree_steps; first += mt_step_slots(layout, step++)) {
        size_t size = mt_step_slots(layout, step);
        for (size_t slot = first; slot < first + size; slot++) {
            uint64_t is_empty = mt_equal_mask(w->slots[slot], MT_EMPTY_SLOT);
            size_t test = w->slots[slot] >> 1;
            w->slot_of[mt_choose(is_empty, w->forest->trees.rows, test)] = (uint32_t)slot;
            for (size_t branch = 0; branch < 2; branch++) {
                size_t edge = first + branch * size + slot;
                w->ends[edge] = w->tests[test].children[branch];
                w->used[edge] = ~is_empty;
            }
        }
    }
}

/* In a symmetric tree, any test of a level stands for all. */
static size_t test_of_outcome(const writing *w, size_t outcome) {
    if (w->layout->outcomes == w->layout->slots)
        return w->slots[outcome] >> 1;
    uint64_t address = 0;
    for (size_t slot = mt_low_mask((unsigned)outcome); slot < mt_low_mask((unsigned)outcome + 1); slot++)
        address = mt_choose(mt_spread(w->slots[slot]), address, w->slots[slot]);
    return address >> 1;
}

/* Word `word` of the string in which the bits from `first` up are set. */
static uint64_t ones_from(uint64_t first, size_t word) {
    uint64_t starts_before = mt_spread((first / 64 - word) >> 63);
    return starts_before | (mt_equal_mask(first / 64, word) & (~(uint64_t)0 << first % 64));
}

/* Adds one word to a feature's rows. Past the feature's last word there is nothing to add, and any place within
 * the column will do. */
static void add_word(uint64_t *column, size_t column_words, feature_rows rows, size_t word, uint64_t bits) {
    uint64_t index = rows.first_row / 64 + word;
    column[index & mt_spread((index - column_words) >> 63)] |= bits << rows.first_row % 64;
}

/* Marks the digit's values from `first` up to, but without, `end`. A category column has none. */
static void mark_values(uint64_t *column, size_t column_words, feature_rows rows, unsigned bits, uint64_t first,
                        uint64_t end) {
    for (size_t word = 0; word < mt_words_for((size_t)1 << bits); word++)
        add_word(column, column_words, rows, word,
                 ones_from(first, word) & ~ones_from(end, word) & ~ones_from(rows.values, word));
}

static void write_outcome(uint64_t *const *tables, const writing *w, size_t outcome) {
    const mt_matrix_layout *layout = w->layout;
    const mt_feature_kind *ordinary = &layout->kinds[0];
    size_t index = test_of_outcome(w, outcome), column = outcome * layout->shape.trees + w->tree;
    const mt_padded_test *test = &w->tests[index];
    unsigned lower_bits = ordinary->rank_bits;
    for (unsigned digit = 0; digit < layout->choices.digits; digit++) {
        mt_table_size size = mt_outcome_table_size(layout, digit);
        feature_rows rows = *rows_of(w, test->feature, digit);
        unsigned bits = mt_digit_bits(ordinary, digit);
        lower_bits -= bits;
        uint64_t own = test->threshold >> lower_bits & mt_low_mask(bits);
        size_t words = mt_column_words(&size);
        mark_values(tables[digit] + column * words, words, rows, bits, own + 1, rows.values);
        if (digit + 1 < layout->choices.digits)
            mark_values(tables[digit] + (size.width / 2 + column) * words, words, rows, bits, own, own + 1);
    }

    mt_table_size highest = mt_outcome_table_size(layout, 0);
    uint64_t *greater = tables[0] + mt_column_start(&highest, column, 0);
    const uint64_t *set = w->forest->sets + (w->tree * w->forest->trees.rows + index) * w->forest->set_words;
    for (size_t word = 0; word < w->forest->set_words; word++)
        add_word(greater, mt_column_words(&highest), *rows_of(w, test->feature, 0), word, set[word]);
    size_t missing_row = layout->first_missing_row + test->feature;
    greater[missing_row / 64] |= (uint64_t)test->missing_right << missing_row % 64;
}

/* An edge that leads to no test adds a zero to column 0. */
static void write_parents(uint64_t *table, const mt_table_size *size, const writing *w) {
    for (size_t edge = 0; edge < size->rows; edge++) {
        uint64_t leads_to_test = w->used[edge] & ~mt_spread(w->ends[edge]);
        size_t column = (w->slot_of[w->ends[edge] >> 1] - (size_t)1) & leads_to_test;
        table[mt_column_start(size, column, w->tree) + edge / 64] |= (leads_to_test & 1) << edge % 64;
    }
}

static void write_leaves(uint64_t *table, const mt_table_size *size, const writing *w) {
    const mt_padded_trees *trees = &w->forest->trees;
    size_t bits = mt_shape_value_bits(&w->layout->shape), first_column = size->width - bits;
    for (size_t word = 0; word < mt_words_for(bits); word++) {
        const uint64_t *values = trees->values + (word * size->groups + w->tree) * trees->rows;
        for (size_t edge = 0; edge < size->rows; edge++)
            w->fields[edge] = values[w->ends[edge] >> 1] & w->used[edge] & mt_spread(w->ends[edge]);
        mt_fields_to_planes(table + mt_column_start(size, first_column + 64 * word, w->tree),
                            mt_column_start(size, 1, 0), (unsigned)MT_MIN(bits - 64 * word, (size_t)64),
                            w->fields, size->rows);
    }
}

mt_status mt_write_tree_tables(uint64_t *const *outcomes, uint64_t *edges, const mt_matrix_forest *forest,
                               const mt_matrix_layout *layout) {
    MT_SCOPE(scope);
    mt_table_size size = mt_edge_table_size(layout);
    writing w = {.forest = forest,
                 .layout = layout,
                 .rows =
                     mt_take(&scope, (size_t)layout->shape.features * layout->choices.digits, sizeof *w.rows),
                 .slots = mt_take(&scope, 2 * layout->slots + 1, sizeof *w.slots),
                 .slot_of = mt_take(&scope, forest->trees.rows + 1, sizeof *w.slot_of),
                 .ends = mt_take(&scope, size.rows, sizeof *w.ends),
                 .used = mt_take(&scope, size.rows, sizeof *w.used),
                 .fields = mt_take(&scope, size.rows, sizeof *w.fields)};
    MT_TRY(mt_scope_status(&scope));
    for (unsigned digit = 0; digit < layout->choices.digits; digit++)
        find_feature_rows(&w, digit);
    for (w.tree = 0; w.tree < layout->shape.trees; w.tree++) {
        w.tests = forest->trees.tests + w.tree * forest->trees.rows;
        if (mt_is_complete(layout)) {
            lay_out_complete(&w);
        } else {
            lay_out_in_steps(&w);
            write_parents(edges, &size, &w);
        }
        write_leaves(edges, &size, &w);
        for (size_t outcome = 0; outcome < layout->outcomes; outcome++)
            write_outcome(outcomes, &w, outcome);
    }
    return MT_OK;
}
