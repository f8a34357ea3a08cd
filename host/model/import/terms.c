#include "model/import/terms.h"

#include <math.h>
#include <stdlib.h>

#include "base/bits.h"

enum { MOST_TERMS = 1 << 21, LARGEST_TERM = 1 << 12, TERMS_AT_ONCE = 256, BISECTION_STEPS = 64 };
static const uint64_t most_work = (uint64_t)1 << 32;
static const uint64_t sign_bit = (uint64_t)1 << 63;

static bool compares(mt_term_kind kind) {
    return kind == MT_TERM_LESS || kind == MT_TERM_AT_MOST || kind == MT_TERM_EQUAL;
}

static bool varies(const mt_term *operand) {
    return operand != NULL && !operand->stepwise;
}

static mt_status derive(mt_term *term) {
    size_t varying = 0;
    term->size = 1;
    term->column = term->kind == MT_TERM_CELL ? term->column : MT_NO_COLUMN;
    for (size_t i = 0; i < MT_COUNT(term->operands) && term->operands[i] != NULL; i++) {
        const mt_term *operand = term->operands[i];
        if (operand->column != MT_NO_COLUMN && term->column != MT_NO_COLUMN && operand->column != term->column)
            return MT_FAIL(MT_BAD_INPUT, "it mixes columns %ld and %ld", term->column + 1, operand->column + 1);
        term->column = MT_MAX(term->column, operand->column);
        term->size += operand->size;
        varying += varies(operand);
    }
    bool divides_by_cell = term->kind == MT_TERM_DIVIDE && varies(term->operands[1]);
    bool chooses_by_cell = term->kind == MT_TERM_CHOOSE && varies(term->operands[0]);
    if ((varying > 1 && term->kind != MT_TERM_CHOOSE) || divides_by_cell || chooses_by_cell)
        return MT_FAIL(MT_BAD_INPUT, "it may not be monotone in column %ld", term->column + 1);
    if (term->size > LARGEST_TERM)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d steps for one column", LARGEST_TERM);
    if (term->kind == MT_TERM_CELL)
        term->stepwise = term->type == MT_AS_TEXT;
    else
        term->stepwise = varying == 0 || term->type == MT_AS_BOOLEAN || term->kind == MT_TERM_LOOK_UP;
    return MT_OK;
}

mt_status mt_term_make(mt_terms *terms, const mt_term **made, mt_term term) {
    MT_TRY(derive(&term));
    if (terms->made++ == MOST_TERMS)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d steps before the trees", MOST_TERMS);
    if (terms->spare_count == 0) {
        terms->spare = mt_take(terms->scope, TERMS_AT_ONCE, sizeof term);
        MT_TRY(mt_scope_status(terms->scope));
        terms->spare_count = TERMS_AT_ONCE;
    }
    terms->spare[--terms->spare_count] = term;
    *made = &terms->spare[terms->spare_count];
    return MT_OK;
}

/* NaN is a key like any other, and comes last. */
static int by_key(const void *a, const void *b) {
    double x = ((const mt_term_entry *)a)->key, y = ((const mt_term_entry *)b)->key;
    if (isnan(x) || isnan(y))
        return (isnan(x) != 0) - (isnan(y) != 0);
    return (x > y) - (x < y);
}

void mt_term_sort_table(mt_term_entry *table, size_t entries) {
    qsort(table, entries, sizeof *table, by_key);
}

static double unrounded(const mt_term *term, double cell) {
    if (term->operands[0] == NULL)
        return term->kind == MT_TERM_CELL ? cell : term->constant;
    double a = mt_term_value(term->operands[0], cell);
    if (term->kind == MT_TERM_CHOOSE)
        return mt_term_value(term->operands[a != 0 ? 1 : 2], cell);
    double b = term->operands[1] != NULL ? mt_term_value(term->operands[1], cell) : 0;
    const mt_term_entry *found;
    switch (term->kind) {
    case MT_TERM_ADD:
        return a + b;
    case MT_TERM_SUBTRACT:
        return a - b;
    case MT_TERM_MULTIPLY:
        return a * b;
    case MT_TERM_DIVIDE:
        return a / b;
    case MT_TERM_LESS:
        return a < b;
    case MT_TERM_AT_MOST:
        return a <= b;
    case MT_TERM_EQUAL:
        return a == b;
    case MT_TERM_IS_NAN:
        return isnan(a) != 0;
    case MT_TERM_LOOK_UP:
        found = bsearch(&(mt_term_entry){.key = a}, term->table, term->entries, sizeof *found, by_key);
        return found != NULL ? found->value : b;
    default:
        return a;
    }
}

/* A double has more than twice a float's digits, so rounding its sum, product or quotient gives the float's. */
double mt_term_value(const mt_term *term, double cell) {
    double value = unrounded(term, cell);
    switch (term->type) {
    case MT_AS_FLOAT:
        return (float)value;
    case MT_AS_INTEGER:
        return trunc(value);
    case MT_AS_BOOLEAN:
        return value != 0;
    default:
        return value;
    }
}

bool mt_ranges_hold(const mt_range *ranges, size_t count, double value) {
    for (size_t i = 0; i < count; i++)
        if (value >= ranges[i].low && value <= ranges[i].high)
            return true;
    return false;
}

bool mt_term_passes(const mt_term *term, const mt_term_test *test, double cell) {
    double value = mt_term_value(term, cell);
    return isnan(value) ? test->missing_passes : mt_ranges_hold(test->ranges, test->count, value);
}

mt_status mt_terms_spend(mt_terms *terms, uint64_t steps) {
    terms->work += steps;
    if (terms->work > most_work)
        return MT_FAIL(MT_BAD_INPUT, "the steps before the trees are too intricate to fold into them");
    return MT_OK;
}

/* Ranks are integers in the order of the doubles, with no gaps. */
static uint64_t rank_of(double value) {
    uint64_t bits = mt_double_bits(value);
    return (bits & sign_bit) != 0 ? ~bits : bits | sign_bit;
}

static double cell_at(uint64_t rank) {
    return mt_bits_double((rank & sign_bit) != 0 ? rank ^ sign_bit : ~rank);
}

/* The last ranks of stretches that cover all numbers. */
typedef struct {
    mt_terms *terms;
    mt_buffer ends;
} stretches;

static size_t stretch_count(const stretches *s) {
    return s->ends.size / sizeof(uint64_t);
}

static uint64_t last_of(const stretches *s, size_t index) {
    return ((const uint64_t *)s->ends.data)[index];
}

static uint64_t first_of(const stretches *s, size_t index) {
    return index == 0 ? rank_of(-INFINITY) : last_of(s, index - 1) + 1;
}

static void end_at(stretches *s, uint64_t rank) {
    mt_buffer_append(&s->ends, &rank, sizeof rank);
}

static int by_rank(const void *a, const void *b) {
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

static mt_status put_in_order(stretches *s) {
    MT_TRY(mt_buffer_status(&s->ends));
    uint64_t *ends = (uint64_t *)s->ends.data;
    size_t kept = 0;
    qsort(ends, stretch_count(s), sizeof *ends, by_rank);
    for (size_t i = 0; i < stretch_count(s); i++)
        if (kept == 0 || ends[i] != ends[kept - 1])
            ends[kept++] = ends[i];
    s->ends.size = kept * sizeof *ends;
    return MT_OK;
}

typedef enum { BELOW, AT, ABOVE, UNORDERED } relation;

static relation relation_at(const mt_term *term, double level, uint64_t rank) {
    double value = mt_term_value(term, cell_at(rank));
    if (isnan(value) || isnan(level))
        return UNORDERED;
    return value < level ? BELOW : value > level ? ABOVE : AT;
}

/* Ends a stretch wherever `term`, which is monotone from `first` to `last`, changes sides of `level`. Infinity
 * times zero can make both ends NaN, so cell 0 always ends a stretch. */
static mt_status cut_at_level(stretches *s, const mt_term *term, double level, uint64_t first, uint64_t last) {
    MT_TRY(mt_terms_spend(s->terms, 2 * term->size));
    while (relation_at(term, level, first) != relation_at(term, level, last)) {
        relation start = relation_at(term, level, first);
        uint64_t high = last;
        MT_TRY(mt_terms_spend(s->terms, BISECTION_STEPS * term->size));
        while (high - first > 1) {
            uint64_t middle = first + (high - first) / 2;
            if (relation_at(term, level, middle) == start)
                first = middle;
            else
                high = middle;
        }
        end_at(s, first);
        first = high;
    }
    return MT_OK;
}

static mt_status cut_stretch(stretches *s, const mt_term *term, uint64_t first, uint64_t last) {
    const mt_term *a = term->operands[0], *b = term->operands[1];
    if (compares(term->kind)) {
        if (b == NULL)
            return MT_FAIL(MT_BAD_INPUT, "a comparison lacks its second operand");
        const mt_term *level = a->stepwise ? a : b;
        return cut_at_level(s, level == a ? b : a, mt_term_value(level, cell_at(first)), first, last);
    }
    for (size_t i = 0; i < term->entries; i++)
        MT_TRY(cut_at_level(s, a, term->table[i].key, first, last));
    /* A cast to a boolean, or a test for NaN. */
    return cut_at_level(s, a, 0, first, last);
}

/* Cuts until `term` is monotone on each stretch, and constant there if it is stepwise. */
static mt_status cut_for(stretches *s, const mt_term *term) {
    bool from_steps = true;
    for (size_t i = 0; i < MT_COUNT(term->operands) && term->operands[i] != NULL; i++) {
        MT_TRY(cut_for(s, term->operands[i]));
        from_steps &= term->operands[i]->stepwise;
    }
    if (!term->stepwise || from_steps)
        return MT_OK;
    for (size_t i = 0, count = stretch_count(s); i < count; i++)
        MT_TRY(cut_stretch(s, term, first_of(s, i), last_of(s, i)));
    return put_in_order(s);
}

static mt_status cut_for_test(stretches *s, const mt_term *term, const mt_term_test *test) {
    end_at(s, rank_of(0.0));
    end_at(s, rank_of(INFINITY));
    MT_TRY(mt_buffer_status(&s->ends));
    MT_TRY(cut_for(s, term));
    for (size_t i = 0, count = stretch_count(s); i < count; i++) {
        for (size_t r = 0; r < test->count; r++) {
            if (test->ranges[r].low > -INFINITY)
                MT_TRY(cut_at_level(s, term, test->ranges[r].low, first_of(s, i), last_of(s, i)));
            MT_TRY(cut_at_level(s, term, test->ranges[r].high, first_of(s, i), last_of(s, i)));
        }
    }
    return put_in_order(s);
}

mt_status mt_term_passing_cells(mt_terms *terms, mt_buffer *cells, const mt_term *term,
                                const mt_term_test *test) {
    stretches s = {terms, {0}};
    mt_status status = cut_for_test(&s, term, test);
    for (size_t i = 0; status == MT_OK && i < stretch_count(&s); i++) {
        mt_range range = {cell_at(first_of(&s, i)), cell_at(last_of(&s, i))};
        if (mt_term_passes(term, test, range.low))
            mt_buffer_append(cells, &range, sizeof range);
    }
    mt_buffer_free(&s.ends);
    MT_TRY(status);
    return mt_buffer_status(cells);
}
