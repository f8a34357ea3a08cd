/* The order that a route's callers know: which column each place of a tensor is, which category each code is,
 * and which class each probability is. A new model is fitted to that order by name, so that a request keeps its
 * meaning. */
#ifndef MT_GATEWAY_ORDER_H
#define MT_GATEWAY_ORDER_H

#include "columns/column.h"

/* What a number means in an input that has a column's name. These values are stored. */
typedef enum {
    MT_NUMBER_IS_VALUE = 0,
    MT_NUMBER_IS_CODE = 1,
    MT_NUMBER_IS_CATEGORY = 2, /* the category itself; in a tensor of all columns it may be a code */
    MT_NUMBER_IS_UNREAD = 3,   /* no model has read the column, so callers may be sending anything */
    MT_NUMBER_MEANINGS
} mt_number_meaning;

/* All zeros is no order. It ends with `lists.memory`. */
typedef struct {
    /* Only `features`, `feature_names`, `categories`, `classes` and `id` are set. Columns and categories stay
     * when a model drops them. There are classes only once callers have been given probabilities. */
    mt_schema lists;
    uint8_t *meanings; /* an mt_number_meaning for each column */
} mt_column_order;

/* How one model fits an order. */
typedef struct {
    size_t *place; /* of each of the model's features in the order */
    /* Empty, unless the new order would give some request another meaning. Then it says why, and the members
     * below say which requests are affected, beside all those that go by position. */
    char conflict[MT_ERROR_SIZE / 2];
    bool id_changed, columns_changed, classes_changed;
    bool *numbers_changed; /* for each of the model's features */
} mt_order_fit;

/* Makes the order for the model with `served` and its `categories`, and keeps as much of `before` as it can.
 * `before` may be NULL. `order` and `fit` come zeroed, and end together. */
MT_CHECKED mt_status mt_order_extend(mt_column_order *order, mt_order_fit *fit, const mt_column_order *before,
                                     const mt_schema *served, const mt_column *categories);

bool mt_names_equal(const mt_names *a, const mt_names *b);

#endif
