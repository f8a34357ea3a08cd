/* The walk's tables as shares: how they get there in a session's set-up, and what every track then reads. */
#ifndef MT_WALK_TABLES_H
#define MT_WALK_TABLES_H

#include "model/tables/padded.h"
#include "select/selector.h"
#include "walk/route.h"

typedef struct {
    mt_layout layout;
    mt_route route;
    mt_shared_table tables[MT_TABLES]; /* but for the features', which each batch brings */
    mt_rows roots;                     /* row 0 of each tree's walk table */
    mt_scope memory;
} mt_shared_walk;

/* The layout and the route are set already. Only the model owner has a `forest`. Without a dealer this takes
 * one round; with one, every tag has been checked when it returns. */
MT_CHECKED mt_status mt_share_walk(mt_shared_walk *model, mt_selector *selector,
                                   const mt_padded_forest *forest);
void mt_share_walk_cost(mt_cost *cost, const mt_layout *layout, const mt_route *route);

/* The tables that a full batch would read on a GPU. They must be dropped before the model's memory ends. */
MT_CHECKED mt_status mt_copy_walk_to(mt_engine *engine, mt_shared_walk *model, size_t batch);
void mt_drop_walk_from(mt_engine *engine, mt_shared_walk *model);
double mt_walk_gpu_bytes(const mt_layout *layout, const mt_route *route, size_t batch);

#endif
