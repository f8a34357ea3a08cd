/* What a plan will cost: the sum of what each layer says. Bytes are one party's. */
#ifndef MT_SESSION_ESTIMATE_H
#define MT_SESSION_ESTIMATE_H

#include "select/select.h"
#include "session/plan.h"

/* A track's pinned memory. */
#define MT_HOST_BYTES_OF_A_GPU 17e6

typedef struct {
    mt_cost setup, batch; /* of a full batch */
    double workspace;     /* what one track's back end holds at most */
    double track_memory;  /* and what the track holds on the host */
    double link_bytes;    /* how far one party may be ahead of another on one track */
    double memory;        /* the whole session, on the host */
    double gpu_bytes;     /* and on a GPU, if that has all tracks */
} mt_estimate;

/* For a party with a GPU, or without. */
mt_estimate mt_estimate_of(const mt_plan *plan, const mt_shape *shape, bool gpu);

/* What each track's context needs, but for the tags' keys themselves. Its pools start without room. */
mt_context_settings mt_plan_context(const mt_plan *plan, const mt_shape *shape);

#endif
