/* The columns, categories and classes that callers were given, and how they map to those of one session's
 * model.
 *
 * Callers send cells by position and categories by code. A new model may have the same names in another order,
 * so the order that callers know is kept, and matched by name. It never changes once made, and any thread may
 * read it. */
#ifndef MT_GATEWAY_COLUMNS_H
#define MT_GATEWAY_COLUMNS_H

#include <stdatomic.h>

#include "model/shape.h"
#include "rows/categories.h"
#include "session/edition.h"

typedef struct {
    atomic_size_t users;
    unsigned generation; /* the same as long as callers need change nothing */
    mt_edition edition;  /* whoever makes it sets this */
    mt_shape shape;
    mt_schema served, given;
    char digest[MT_SCHEMA_DIGEST_TEXT]; /* of `served` */
    /* By the callers' numbers. NULL where they are the model's. */
    size_t *feature_place, *class_place, **category_place;
    /* Of `given`. */
    mt_name_index exact;
    mt_categories *categories;
    bool integer_labels;
    size_t longest_label; /* as JSON */
    mt_scope memory;
} mt_columns_given;

/* With `before`, callers keep its order; and it fails with MT_BAD_INPUT, saying what differs, if they
 * cannot. */
MT_CHECKED mt_status mt_columns_create(mt_columns_given **columns, const mt_schema *schema,
                                       const mt_shape *shape, const mt_columns_given *before,
                                       unsigned generation);
/* Both take NULL. */
mt_columns_given *mt_columns_keep(mt_columns_given *columns);
void mt_columns_release(mt_columns_given *columns);

/* From the callers' order and codes to the model's. */
void mt_columns_map(const mt_columns_given *columns, double *out, const double *cells, size_t rows);

#endif
