/* The model as shares, in the tables of the plan's method. Set-up makes them, and every track reads them. */
#ifndef MT_SESSION_SHARED_MODEL_H
#define MT_SESSION_SHARED_MODEL_H

#include "matrix/tables.h"
#include "session/plan.h"
#include "walk/tables.h"

typedef struct {
    mt_shape shape;
    mt_plan plan;
    mt_shared_walk walk;
    mt_shared_matrix matrix;
    mt_shared_lookup lookup;
    mt_rows cutoffs; /* if only a band is opened */
    mt_shares alpha; /* the tags' keys */
    size_t alpha_words;
    mt_scope memory;
    const uint32_t *places; /* the feature owner's, for the matrix method; see mt_find_places */
} mt_shared_model;

/* The shape and the plan are set already. This draws the tags' keys, which a context needs. */
MT_CHECKED mt_status mt_start_model(mt_shared_model *model, mt_party *party, size_t alpha_words);

/* Only the model owner has a `forest`. The cost is without the lookup's; see mt_share_lookup_cost. */
MT_CHECKED mt_status mt_share_model(mt_shared_model *model, mt_context *context,
                                    const mt_padded_forest *forest);
void mt_share_model_cost(mt_cost *cost, const mt_shape *shape, const mt_plan *plan);

/* Does nothing without bands. Only the model owner has `keys`; see mt_cutoff_keys. */
MT_CHECKED mt_status mt_share_cutoffs(mt_shared_model *model, mt_party *party, const uint64_t *keys);

/* Copies the model, which `source` can read, to the device of `party`. */
MT_CHECKED mt_status mt_mirror_model(mt_shared_model *copy, mt_party *party, const mt_shared_model *model,
                                     mt_engine *source);

void mt_shared_model_end(mt_shared_model *model);

#endif
