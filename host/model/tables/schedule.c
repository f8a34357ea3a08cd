#include "model/tables/schedule.h"

#include "base/verify.h"

typedef struct {
    const mt_padded_test *tests;
    uint32_t *parents; /* for each test, the edges to it from tests that have no slot yet */
    uint32_t *queue;   /* of tests */
} scheduling;

/* Only tests that the root leads to count. The others are padding. */
static void count_parents(const scheduling *s) {
    size_t found = 1;
    s->queue[0] = 0;
    for (size_t next = 0; next < found; next++) {
        for (size_t branch = 0; branch < 2; branch++) {
            uint32_t child = s->tests[s->queue[next]].children[branch];
            if (!mt_is_leaf_address(child) && s->parents[child >> 1]++ == 0)
                s->queue[found++] = child >> 1;
        }
    }
}

/* Appends to the queue the children that waited for this test alone. Returns the queue's new length. */
static size_t release_children(const scheduling *s, uint32_t test, size_t ready) {
    for (size_t branch = 0; branch < 2; branch++) {
        uint32_t child = s->tests[test].children[branch];
        if (!mt_is_leaf_address(child) && --s->parents[child >> 1] == 0)
            s->queue[ready++] = child >> 1;
    }
    return ready;
}

/* It leaves every count of parents at zero, for the next tree. */
static void schedule_tree(uint32_t *slots, const scheduling *s, const mt_matrix_layout *layout) {
    size_t placed = 0, ready = 1;
    count_parents(s);
    for (size_t step = 0; step < layout->tree_steps; step++) {
        size_t size = mt_step_slots(layout, step), taken = MT_MIN(ready - placed, size);
        for (size_t i = 0; i < size; i++)
            slots[i] = i < taken ? s->queue[placed + i] << 1 : MT_EMPTY_SLOT;
        for (size_t i = 0; i < taken; i++)
            ready = release_children(s, s->queue[placed + i], ready);
        placed += taken;
        slots += size;
    }
    MT_VERIFY(placed == ready);
}

mt_status mt_schedule_trees(uint32_t *slots, const mt_padded_trees *trees, const mt_matrix_layout *layout) {
    MT_SCOPE(scope);
    scheduling s = {.parents = mt_take(&scope, trees->rows, sizeof *s.parents),
                    .queue = mt_take(&scope, trees->rows, sizeof *s.queue)};
    MT_TRY(mt_scope_status(&scope));
    for (size_t tree = 0; tree < layout->shape.trees; tree++) {
        s.tests = trees->tests + tree * trees->rows;
        schedule_tree(slots + tree * layout->slots, &s, layout);
    }
    return MT_OK;
}
