#include "kernels/stack.h"

/* A cache line. */
enum { ALIGNMENT_WORDS = 8 };

/* A taking. Its record lies in its scope, and so ends with it. */
typedef struct mt_stack_entry {
    mt_stack *stack;
    mt_words apart; /* if it did not fit */
    size_t count;
    size_t end; /* of its room, in words from the stack's end */
    struct mt_stack_entry *below, *above;
} entry;

mt_status mt_workspace_open(mt_workspace *workspace, mt_engine *engine, size_t bytes) {
    size_t count = bytes / sizeof(uint64_t) / ALIGNMENT_WORDS * ALIGNMENT_WORDS;
    mt_stack empty = {.workspace = workspace};
    *workspace = (mt_workspace){.engine = engine, .scratch = empty, .kept = empty, .lasting = empty};
    workspace->words = mt_engine_allocate(engine, count);
    workspace->count = mt_has_words(workspace->words) ? count : 0;
    return mt_failure_raise(&engine->failure);
}

void mt_workspace_close(mt_workspace *workspace) {
    mt_workspace_wipe(workspace);
    mt_engine_release(workspace->engine, workspace->words);
    *workspace = (mt_workspace){0};
}

void mt_workspace_wipe(mt_workspace *workspace) {
    mt_stack *low = &workspace->scratch, *high = &workspace->kept;
    size_t free_end = workspace->count - high->used;
    size_t low_end = MT_MIN(low->dirty, free_end);
    size_t high_start = MT_MAX(workspace->count - high->dirty, low_end);
    mt_engine_wipe(workspace->engine, mt_words_at(workspace->words, low->used), low_end - low->used);
    mt_engine_wipe(workspace->engine, mt_words_at(workspace->words, high_start), free_end - high_start);
    low->dirty = low->used;
    high->dirty = high->used;
}

void mt_workspace_shrink(mt_workspace *workspace) {
    /* Steps that are still to run must not be dropped. */
    if (workspace->engine == NULL || mt_engine_wait(workspace->engine) != MT_OK)
        return;
    mt_workspace_wipe(workspace);
    mt_engine_settle(workspace->engine);
    size_t free_words = workspace->count - workspace->scratch.used - workspace->kept.used;
    if (free_words > 0)
        mt_give_pages_back((void *)mt_words_at(workspace->words, workspace->scratch.used).address,
                           free_words * sizeof(uint64_t));
}

/* Scopes may end in any order. Room returns once everything above it has ended too. */
static void give_back(void *record) {
    entry *ended = record;
    mt_stack *stack = ended->stack;
    if (mt_has_words(ended->apart)) {
        mt_engine_wipe(stack->workspace->engine, ended->apart, ended->count);
        mt_engine_release(stack->workspace->engine, ended->apart);
    }
    if (ended->end == 0)
        return;
    if (ended->below != NULL)
        ended->below->above = ended->above;
    if (ended->above != NULL)
        ended->above->below = ended->below;
    else
        stack->top = ended->below;
    stack->used = stack->top != NULL ? stack->top->end : 0;
}

static bool fits(const mt_stack *stack, size_t count) {
    const mt_workspace *workspace = stack->workspace;
    return stack != &workspace->lasting &&
           count <= workspace->count - workspace->scratch.used - workspace->kept.used;
}

static mt_words push(mt_stack *stack, entry *added) {
    mt_workspace *workspace = stack->workspace;
    added->end = stack->used + mt_ceil_div(added->count, ALIGNMENT_WORDS) * ALIGNMENT_WORDS;
    size_t first = stack == &workspace->scratch ? stack->used : workspace->count - added->end;
    added->below = stack->top;
    if (stack->top != NULL)
        stack->top->above = added;
    stack->top = added;
    stack->used = added->end;
    stack->dirty = MT_MAX(stack->dirty, stack->used);
    return mt_words_of(mt_words_at(workspace->words, first).address, added->count);
}

/* The sanitizer build makes sure that nothing counts on the zeros of a new workspace. */
static void spoil(mt_engine *engine, mt_words words, size_t count) {
#ifdef MOSTREE_VERIFY
    MT_STEP(engine, MT_ADD, add, .out = words, .runs = 1, .words = count, .constant = 0xa5a5a5a5a5a5a5a5);
#endif
    (void)engine, (void)words, (void)count;
}

static mt_words take(mt_scope *scope, size_t count, bool zeroed) {
    entry *added = count > 0 ? mt_take_record(scope, sizeof *added, give_back) : NULL;
    if (added == NULL)
        return (mt_words){0};
    *added = (entry){.stack = scope->stack, .count = count};
    if (!fits(scope->stack, count)) {
        added->apart = mt_engine_allocate(mt_engine_of(scope), count);
        scope->failed |= !mt_has_words(added->apart);
        return added->apart;
    }
    mt_words words = push(scope->stack, added);
    if (zeroed)
        mt_clear_words(mt_engine_of(scope), words, count);
    else
        spoil(mt_engine_of(scope), words, count);
    return words;
}

mt_words mt_take_words(mt_scope *scope, size_t count) {
    return take(scope, count, false);
}

mt_words mt_take_zeros(mt_scope *scope, size_t count) {
    return take(scope, count, true);
}
