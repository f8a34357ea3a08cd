/* A model as a server holds it. Sessions keep the one that they began with, so it is counted. */
#ifndef MT_SERVICE_SERVED_H
#define MT_SERVICE_SERVED_H

#include <stdatomic.h>

#include "model/tables/padded.h"
#include "records/records.h"

typedef struct {
    atomic_size_t users;
    mt_forest forest; /* only its schema is left */
    mt_padded_forest padded;
    mt_records records; /* all zeros if it has none */
    double bytes;
} mt_served_model;

/* Takes the forest and the records over, and gives the model one user. Padding takes longer for a larger
 * forest, so it is done here, where no peer can time it. */
MT_CHECKED mt_status mt_served_create(mt_served_model **model, mt_forest *forest, mt_records *records,
                                      const mt_shape *shape, double memory);

/* Both take NULL. The second returns the bytes that it has freed. */
mt_served_model *mt_served_keep(mt_served_model *model);
double mt_served_release(mt_served_model *model);

/* Whether no peer could tell the two apart, but for the salt of their IDs. */
bool mt_served_equal(const mt_served_model *a, const mt_served_model *b);

#endif
