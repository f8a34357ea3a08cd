#include "model/hidden_tests.h"

#include <math.h>
#include <stdlib.h>

/* A column's keys, indexed so that a test takes time for the keys in its set, and little for the others. */
typedef struct {
    const mt_hidden_keys *list;    /* NULL if the column's tests stay as they are */
    const mt_hidden_key **by_code; /* those of missing values come last */
    mt_bounds codes;               /* of all but those */
    uint64_t *marks;               /* a bit for each key of the list */
} column;

/* The last test that was rewritten. All tests in a level of a symmetric tree are the same, and keep sharing one
 * set. */
typedef struct {
    bool exists, swaps;
    mt_node before, after;
} rewritten;

static bool goes_right(const mt_tree *tree, const mt_node *test, double code) {
    if (isnan(code))
        return !test->missing_left;
    return mt_bounds_below(mt_bounds_of(tree, test), code) % 2 != 0;
}

static bool is_same_test(const mt_node *a, const mt_node *b) {
    if (a->feature != b->feature || a->missing_left != b->missing_left || a->is_set != b->is_set)
        return false;
    return a->is_set ? a->set.first == b->set.first : a->threshold == b->threshold;
}

static int by_code(const void *a, const void *b) {
    double x = (*(const mt_hidden_key *const *)a)->code, y = (*(const mt_hidden_key *const *)b)->code;
    if (isnan(x) || isnan(y))
        return (isnan(x) != 0) - (isnan(y) != 0);
    return (x > y) - (x < y);
}

static mt_status index_column(mt_scope *scope, column *c, const mt_hidden_keys *list) {
    double *codes = mt_take(scope, list->count, sizeof *codes);
    *c = (column){.list = list,
                  .by_code = mt_take(scope, list->count, sizeof(mt_hidden_key *)),
                  .codes.values = codes,
                  .marks = mt_take(scope, mt_words_for(list->count), sizeof *c->marks)};
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < list->count; i++)
        c->by_code[i] = &list->keys[i];
    qsort(c->by_code, list->count, sizeof(mt_hidden_key *), by_code);
    for (size_t i = 0; i < list->count && !isnan(c->by_code[i]->code); i++)
        codes[c->codes.count++] = c->by_code[i]->code;
    return MT_OK;
}

/* Marks the keys from `first` up to, but without, `end`, in the order of their codes. */
static void mark_keys(const column *c, size_t first, size_t end) {
    for (size_t i = first; i < end; i++) {
        size_t place = (size_t)(c->by_code[i] - c->list->keys);
        c->marks[place / 64] |= (uint64_t)1 << place % 64;
    }
}

/* The bounds cut the codes into runs, which go left and right in turn. */
static void mark_one_side(const column *c, const mt_tree *tree, const mt_node *test, bool right) {
    mt_bounds bounds = mt_bounds_of(tree, test);
    for (size_t run = 0, first = 0; run <= bounds.count; run++) {
        size_t end = c->codes.count;
        if (run < bounds.count)
            end = mt_bounds_below(c->codes, nextafter(bounds.values[run], INFINITY));
        if (run % 2 == right)
            mark_keys(c, first, end);
        first = end;
    }
    if (test->missing_left != right)
        mark_keys(c, c->codes.count, c->list->count);
}

/* Leaves no marks. */
static mt_status append_marked_keys(mt_buffer *bounds, const column *c) {
    for (size_t word = 0; word < mt_words_for(c->list->count); word++) {
        for (; c->marks[word] != 0; c->marks[word] &= c->marks[word] - 1) {
            const mt_hidden_key *key = &c->list->keys[64 * word + (size_t)__builtin_ctzll(c->marks[word])];
            mt_buffer_append(bounds, (double[]){key->below, key->cell}, 2 * sizeof(double));
        }
    }
    return mt_buffer_status(bounds);
}

/* The set holds the keys that go the other way than an unseen category. */
static mt_status rewrite_test(rewritten *last, mt_tree *tree, const mt_node *test, const column *c,
                              double unseen) {
    size_t first = tree->bounds.size / sizeof(double);
    bool swaps = goes_right(tree, test, unseen);
    mark_one_side(c, tree, test, !swaps);
    MT_TRY(append_marked_keys(&tree->bounds, c));
    size_t end = tree->bounds.size / sizeof(double);
    if (end > INT32_MAX)
        return MT_FAIL(MT_BAD_INPUT, "a tree's sets have over the limit of %d bounds", INT32_MAX);
    mt_node after = {.feature = test->feature, .missing_left = test->missing_left != swaps};
    after.is_set = end > first;
    if (after.is_set) {
        after.set.first = (uint32_t)first;
        after.set.count = (uint32_t)(end - first);
    } else {
        after.threshold = INFINITY;
    }
    *last = (rewritten){.exists = true, .swaps = swaps, .before = *test, .after = after};
    return MT_OK;
}

static mt_status rewrite_tree(mt_tree *tree, const column *columns, double unseen, double memory) {
    rewritten last = {0};
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        mt_node *node = mt_node_at(tree, n);
        if (node->left == MT_LEAF || columns[node->feature].list == NULL)
            continue;
        if (!last.exists || !is_same_test(&last.before, node))
            MT_TRY(rewrite_test(&last, tree, node, &columns[node->feature], unseen));
        if ((double)tree->bounds.size > memory)
            return MT_FAIL(MT_BAD_INPUT,
                           "the sets of its hidden categories need more than --memory allows; raise "
                           "it, or send a long column's names with --reveal-categories");
        mt_node test = last.after;
        test.left = last.swaps ? node->right : node->left;
        test.right = last.swaps ? node->left : node->right;
        *node = test;
    }
    return MT_OK;
}

mt_status mt_rewrite_hidden_tests(mt_forest *forest, const mt_hidden_keys *lists, double memory) {
    MT_SCOPE(scope);
    column *columns = mt_take(&scope, forest->schema.features, sizeof *columns);
    MT_TRY(mt_scope_status(&scope));
    for (size_t f = 0; f < forest->schema.features; f++)
        if (lists[f].keys != NULL)
            MT_TRY(index_column(&scope, &columns[f], &lists[f]));
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        mt_tree *tree = mt_tree_at(forest, t);
        MT_TRY(rewrite_tree(tree, columns, mt_unseen_cell(&forest->schema), memory));
        memory -= (double)tree->bounds.size;
    }
    return MT_OK;
}

/* In rounding to float32, an infinity behaves as 2^128. */
static double finite_value(float value) {
    return isinf(value) ? copysign(0x1p128, value) : value;
}

/* The greatest double whose float32 is at most `bound`. */
static double unrounded_bound(double bound) {
    if (bound == INFINITY)
        return bound;
    float below = (float)bound > bound ? nextafterf((float)bound, -INFINITY) : (float)bound;
    double middle = (finite_value(below) + finite_value(nextafterf(below, INFINITY))) / 2;
    return (float)middle <= below ? middle : nextafter(middle, -INFINITY);
}

void mt_stop_rounding_cells(mt_forest *forest) {
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        double *bounds = (double *)tree->bounds.data;
        for (size_t i = 0; i < tree->bounds.size / sizeof *bounds; i++)
            bounds[i] = unrounded_bound(bounds[i]);
        for (size_t n = 0; n < mt_node_count(tree); n++) {
            mt_node *node = mt_node_at(tree, n);
            if (node->left != MT_LEAF && !node->is_set)
                node->threshold = unrounded_bound(node->threshold);
        }
    }
    forest->schema.float32 = false;
}
