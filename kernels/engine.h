/* One track's use of its back end. Steps are collected, and handed over together when the host needs a result
 * or has an input. So a round is one call, and adding a step cannot fail: the next call with a status says so.
 */
#ifndef MT_KERNELS_ENGINE_H
#define MT_KERNELS_ENGINE_H

#include "base/memory.h"
#include "kernels/backend.h"

typedef struct mt_engine {
    mt_backend *backend;
    mt_step *steps; /* that have not been handed over */
    size_t step_count;
    mt_failure failure; /* after one, nothing more is run */
    double seconds;     /* of CPU time, in the back end */
} mt_engine;

/* `engine` comes zeroed, and may be closed in that state. It owns `backend` whatever the outcome. */
MT_CHECKED mt_status mt_engine_open(mt_engine *engine, mt_backend *backend);
void mt_engine_close(mt_engine *engine);

void mt_engine_add(mt_engine *engine, const mt_step *step);

#define MT_STEP(engine, step_kind, member, ...) \
    mt_engine_add(engine, &(mt_step){.kind = (step_kind), .member = {__VA_ARGS__}})

/* The most common steps. */
void mt_clear_words(mt_engine *engine, mt_words words, size_t count);
void mt_copy_words(mt_engine *engine, mt_words to, mt_words from, size_t count);
/* out = a + b. `out` may be `a`. */
void mt_add_words(mt_engine *engine, mt_words out, mt_words a, mt_words b, size_t count);
/* Zeroes what follows the first `bits` bits in their last word. */
void mt_clear_bits_after(mt_engine *engine, mt_words words, size_t bits);
/* `count` runs of `length` bits, in one group. */
void mt_copy_bit_runs(mt_engine *engine, mt_bit_runs to, mt_bit_runs from, size_t count, size_t length);
/* The same into whole words: the runs lie there without gaps, and their spare bits are zero. */
void mt_align_bit_runs(mt_engine *engine, mt_words to, mt_bit_runs from, size_t count, size_t length);

/* Zeros, or no words after a failure. Most callers take words through stack.h. */
mt_words mt_engine_allocate(mt_engine *engine, size_t count);
/* Both come after all steps so far. The second takes no words too. */
void mt_engine_wipe(mt_engine *engine, mt_words words, size_t count);
void mt_engine_release(mt_engine *engine, mt_words words);

/* Until all steps so far are done. */
MT_CHECKED mt_status mt_engine_wait(mt_engine *engine);

/* For cleaning up: drops the steps that have not begun, and waits for the others whatever has failed. */
void mt_engine_settle(mt_engine *engine);

/* Copies from and to the host. Only the second waits. */
MT_CHECKED mt_status mt_put_words(mt_engine *engine, mt_words to, const void *from, size_t count);
MT_CHECKED mt_status mt_get_words(mt_engine *engine, void *to, mt_words from, size_t count);

/* Words on their way between the host and a back end. A message is never copied on the host. On the CPU,
 * `on_host` is the words themselves. For a GPU it is pinned memory, which the GPU reads and writes directly,
 * and which `scope` holds until it ends. */
typedef struct {
    uint64_t *on_host;
    mt_words words;
    size_t count;
} mt_crossing;

/* `on_host` shows the words after the next mt_engine_wait, and until another step is added. */
MT_CHECKED mt_status mt_bring_down(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words from,
                                   size_t count);

/* For a message. Until mt_end_upload the host writes all of `on_host`, and adds no step. After that it leaves
 * `on_host` alone, since a GPU may still be reading it. */
MT_CHECKED mt_status mt_start_receiving(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words to,
                                        size_t count);
/* The same for an input that the host makes, of any size. For a GPU, `on_host` is zeros in ordinary memory, so
 * that a model's tables are never pinned whole. */
MT_CHECKED mt_status mt_start_upload(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words to,
                                     size_t count);
MT_CHECKED mt_status mt_end_upload(mt_engine *engine, const mt_crossing *crossing);

#endif
