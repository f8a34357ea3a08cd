/* Steps at the sizes of a real batch, and how quick this CPU and its GPUs are at them. */
#ifndef MT_KERNELS_CHECK_PACE_H
#define MT_KERNELS_CHECK_PACE_H

#include <math.h>

#include "kernels/check/cases.h"

/* One or more of every kind. */
extern const mt_step_case mt_timed_cases[];
extern const size_t mt_timed_case_count;

/* How long a back end takes, as multiples of what the planner's core takes. Zeros mean that it was not timed.
 */
typedef struct {
    double selections, other_steps;
} mt_pace;

static inline mt_pace mt_slower_pace(mt_pace a, mt_pace b) {
    return (mt_pace){fmax(a.selections, b.selections), fmax(a.other_steps, b.other_steps)};
}

/* Of one core. The first call measures it, in about 10 ms. */
MT_CHECKED mt_status mt_cpu_pace(mt_pace *pace);
/* Of a whole GPU. Each call measures it, in some tens of milliseconds. */
MT_CHECKED mt_status mt_gpu_pace(mt_pace *pace, int device);

#endif
