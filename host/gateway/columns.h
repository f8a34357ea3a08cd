/* One session's model as its callers see it: the order that they know, and how that maps to the model's own. It
 * never changes once a batcher has it, and any thread may read it. */
#ifndef MT_GATEWAY_COLUMNS_H
#define MT_GATEWAY_COLUMNS_H

#include <stdatomic.h>

#include "gateway/order.h"
#include "model/shape.h"
#include "session/edition.h"

#define MT_DROPPED SIZE_MAX

typedef struct {
    atomic_size_t users;
    mt_edition edition; /* whoever makes it sets this */
    mt_shape shape;
    mt_schema served;
    char digest[MT_SCHEMA_DIGEST_TEXT]; /* of `served` */
    mt_column_order order;
    mt_order_fit fit;
    /* For each place in the order: the model's feature, or MT_DROPPED; and the model's class. The second
     * is NULL if the classes are in the model's order. */
    size_t *feature_at, *class_at;
    /* By the model's features. */
    mt_column *categories;
    mt_names
        *codes; /* the category that each of the callers' codes stands for; none if they are the model's own */
    bool integer_labels;
    size_t longest_label; /* as JSON */
    mt_scope memory;
} mt_columns_given;

/* `before` is the order that callers know, or NULL. */
MT_CHECKED mt_status mt_columns_create(mt_columns_given **columns, const mt_schema *schema,
                                       const mt_shape *shape, const mt_column_order *before);
/* Both take NULL. */
mt_columns_given *mt_columns_keep(mt_columns_given *columns);
void mt_columns_release(mt_columns_given *columns);

/* Fails, with the cause and the remedy, while the order waits for the operator's approval. */
MT_CHECKED mt_status mt_columns_check(const mt_columns_given *columns);

#endif
