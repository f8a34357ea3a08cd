/* What the model owner lets the others know of a forest. */
#ifndef MT_MODEL_TABLES_DISCLOSURE_H
#define MT_MODEL_TABLES_DISCLOSURE_H

#include "model/forest.h"
#include "model/shape.h"

/* The model owner's choices. Zero means the default. */
typedef struct {
    unsigned key_bits, pad_depth, source;
    size_t pad_nodes, pad_thresholds;
    bool scores;
    mt_method method;
} mt_disclosure;

/* Settles the public numbers, and what the schema says of the fixed-point unit and of scores. Under
 * `auto`, each method is offered if the forest and its padding allow it. */
MT_CHECKED mt_status mt_disclose(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure);

#endif
