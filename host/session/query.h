/* One batch online, from the feature owner's rows to its checked results. */
#ifndef MT_SESSION_QUERY_H
#define MT_SESSION_QUERY_H

#include "model/keys.h"
#include "session/shared_model.h"

/* A batch. Only the feature owner has `results`: mt_shape_result_words for each row. */
typedef struct {
    mt_batch_cells rows;
    uint64_t *results;
    /* If it is set, it hears of the rows before they are checked and released, and can prevent that. */
    mt_status (*record)(void *context, size_t rows);
    void *context;
} mt_query_io;

/* Comes before a batch's vectors are made, so that the ledger can take its room in one piece. */
void mt_query_expect(mt_context *context, const mt_shared_model *model, size_t count);

/* The context's pools hold the vectors of these rows. */
MT_CHECKED mt_status mt_query_run(mt_context *context, const mt_shared_model *model, const mt_query_io *io);

/* Of the whole batch, with its vectors and its checks. */
void mt_query_cost(mt_cost *cost, const mt_shape *shape, const mt_plan *plan, size_t count);

#endif
