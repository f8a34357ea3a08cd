/* One step on random input, for a GPU's self-test, the benchmark and the tests. */
#ifndef MT_KERNELS_CHECK_TRIAL_H
#define MT_KERNELS_CHECK_TRIAL_H

#include "base/memory.h"
#include "kernels/backend.h"

/* In the step that a trial is made from, an operand is absent, or has this for its words. */
extern uint64_t mt_trial_mark;
#define MT_GIVEN \
    { .address = (struct mt_hidden_words *)&mt_trial_mark }

/* The operands lie in `before`, on the host, each followed by a few words that the step must leave alone. Those
 * that it changes come first, and are `changing` words with their margins. */
typedef struct {
    mt_step step;
    uint64_t *before;
    size_t count, changing;
} mt_trial;

/* Any bytes make a valid key. */
MT_CHECKED mt_status mt_trial_make(mt_scope *scope, mt_trial *trial, const mt_step *step, const mt_block *seed);

/* `after` gets the `changing` words. */
MT_CHECKED mt_status mt_trial_run(mt_backend *backend, uint64_t *after, const mt_trial *trial);

typedef struct {
    double whole;
    mt_stage_times stages; /* of a selection */
} mt_trial_times;

/* Repeats the step for about `seconds`, and gives the best times of one run. A GPU is timed by its own events,
 * over runs that follow each other without a wait. */
MT_CHECKED mt_status mt_trial_time(mt_backend *backend, mt_trial_times *fastest, const mt_trial *trial,
                                   double seconds);

/* For a selection: the definition of what vector `index` leaves in its words of the result, one bit at a time.
 * Not constant-time: never give it a secret. The result is the first of the changing words. */
MT_CHECKED mt_status mt_trial_reference(uint64_t *words, const mt_trial *trial, size_t index);

#endif
