/* Taking a back end's memory for the life of a scope.
 *
 * A track's workspace is allocated once, and used again by every batch. Scratch grows from one end of it, and
 * what is kept until the batch's checks from the other. Words there are not cleared between uses, which would
 * double the traffic to memory. They are wiped when the track rests, and at its end. */
#ifndef MT_KERNELS_STACK_H
#define MT_KERNELS_STACK_H

#include "kernels/engine.h"

typedef struct mt_stack {
    struct mt_workspace *workspace;
    size_t used, dirty; /* words from its end */
    struct mt_stack_entry *top;
} mt_stack;

typedef struct mt_workspace {
    mt_engine *engine;
    mt_words words;
    size_t count;
    mt_stack scratch, kept;
    mt_stack lasting; /* has no room, so each of its takings is an allocation of its own */
} mt_workspace;

/* `workspace` comes zeroed, and may be closed in that state. Whatever does not fit in it is allocated apart. */
MT_CHECKED mt_status mt_workspace_open(mt_workspace *workspace, mt_engine *engine, size_t bytes);
/* Its scopes have ended. */
void mt_workspace_close(mt_workspace *workspace);

/* Wipes what has been used, and is not in use now. */
void mt_workspace_wipe(mt_workspace *workspace);
/* On the CPU: the same, and gives that memory back to the system, with the back end's scratch. */
void mt_workspace_shrink(mt_workspace *workspace);

static inline mt_engine *mt_engine_of(const mt_scope *scope) {
    return scope->stack->workspace->engine;
}

/* The scope has a stack. The first gives words that hold anything. As with mt_take, a failure shows in
 * mt_scope_status. */
mt_words mt_take_words(mt_scope *scope, size_t count);
mt_words mt_take_zeros(mt_scope *scope, size_t count);

#endif
