/* What a plan will cost: the sum of what each layer says. Bytes are one party's. */
#ifndef MT_SESSION_ESTIMATE_H
#define MT_SESSION_ESTIMATE_H

#include "select/selector.h"
#include "session/plan.h"

typedef struct {
    mt_cost setup, batch; /* of a full batch */
    double track_memory;  /* what one track holds at most */
    double link_bytes;    /* how far one party may be ahead of another on one track */
    double memory;        /* and the whole session */
    double gpu_bytes;     /* what that holds on a GPU, if it has all tracks */
} mt_estimate;

/* For a party with a GPU, or without. */
mt_estimate mt_estimate_of(const mt_plan *plan, const mt_shape *shape, bool gpu);

/* What each track's selector needs, but for the tags' keys themselves. */
mt_selector_settings mt_plan_selector(const mt_plan *plan, const mt_shape *shape);

#endif
