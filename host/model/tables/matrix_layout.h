/* Where everything lies in the matrix method's tables. It follows from the announced numbers and the plan, so
 * all of it is public. docs/protocol.md explains the method. */
#ifndef MT_MODEL_TABLES_MATRIX_LAYOUT_H
#define MT_MODEL_TABLES_MATRIX_LAYOUT_H

#include "kernels/columns.h"
#include "model/shape.h"

enum { MT_MOST_DIGITS = 3, MT_MOST_KINDS = 1 + MT_MAX_RANK_BITS, MT_DEEPEST_COMPLETE = 20 };

/* A step has at most 2^i slots, for an i below MT_SLOT_CHOICES. Or the tree is laid out complete. */
enum { MT_SLOT_CHOICES = 5, MT_COMPLETE = 0xff };

/* The plan's part in the layout. Goes on the wire as it is. */
typedef struct {
    uint32_t digits; /* of an ordinary feature's rank */
    uint32_t slots;  /* the most in a step, or MT_COMPLETE */
} mt_matrix_choices;

bool mt_matrix_choices_are_valid(mt_matrix_choices choices, const mt_shape *shape);

/* A hidden name has two bounds, and all ranks between names behave alike. So a category column of this many
 * rank bits or more is *folded*: its search finds one bit more, rank 2k reads row k of the outcome table, and
 * every odd rank reads row 0. A column that is not hidden has each bound twice, and so no odd ranks. The size
 * alone decides, so the helper does not learn which columns are hidden. */
enum { MT_FOLDED_BITS = 7 };

/* Features whose ranks have the same form. Each has a *place*: the ordinary ones come first, and then the
 * category columns by their rank bits. */
typedef struct {
    size_t first_place, count;
    unsigned rank_bits, digits;
    bool is_category;
    bool is_folded;   /* see MT_FOLDED_BITS */
    size_t first_row; /* in the highest digit's table. In the others, the ordinary features are alone */
} mt_feature_kind;

/* Sets up to MT_MOST_KINDS, none of them empty, and returns how many. */
size_t mt_feature_kinds(mt_feature_kind *kinds, const mt_shape *shape, unsigned digits);

/* A feature's grid has 2^search_bits keys. */
static inline unsigned mt_search_bits(const mt_feature_kind *kind) {
    return kind->rank_bits + kind->is_folded;
}

/* Digit 0 is the highest. */
static inline unsigned mt_digit_bits(const mt_feature_kind *kind, unsigned digit) {
    return (kind->rank_bits + kind->digits - 1 - digit) / kind->digits;
}

typedef struct {
    mt_shape shape;
    mt_matrix_choices choices;
    unsigned stride;
    mt_feature_kind kinds[MT_MOST_KINDS];
    size_t kind_count;
    unsigned search_steps;    /* of the longest search for a rank */
    size_t first_missing_row; /* in the highest digit's table, which ends with a flag for each place */
    size_t tree_steps, slots; /* of each tree */
    size_t outcomes;          /* of each tree: one for each slot, or for each level if it is symmetric */
} mt_matrix_layout;

mt_matrix_layout mt_matrix_layout_of(const mt_shape *shape, unsigned stride, mt_matrix_choices choices);

/* One step of the search for a rank. It has found `known` bits, and finds `height` more, all in one digit. */
typedef struct {
    unsigned known, height; /* the height is 0 once the search is over */
    unsigned digit, known_of_digit;
    bool starts_digit, ends_digit;
} mt_search_step;

mt_search_step mt_search_step_of(const mt_matrix_layout *layout, const mt_feature_kind *kind, unsigned step);

static inline bool mt_is_complete(const mt_matrix_layout *layout) {
    return layout->choices.slots == MT_COMPLETE;
}

/* The slots of a step. The first has one, for the root. */
static inline size_t mt_step_slots(const mt_matrix_layout *layout, size_t step) {
    size_t doubling = (size_t)1 << MT_MIN(step, (size_t)MT_DEEPEST_COMPLETE);
    return mt_is_complete(layout) ? doubling : MT_MIN(doubling, (size_t)layout->choices.slots);
}

/* A group for each feature of the kind, and a row for each value of the known bits. Column b * (2^height - 1) +
 * t is bit b of the t-th threshold that the step compares with. */
mt_table_size mt_threshold_table_size(const mt_matrix_layout *layout, const mt_feature_kind *kind,
                                      mt_search_step step);

/* One group, with a row for each value of this digit of each feature. Column c * trees + t says where the digit
 * is greater than that of outcome c of tree t. For all but the lowest digit, as many more say where it is
 * equal. */
mt_table_size mt_outcome_table_size(const mt_matrix_layout *layout, unsigned digit);

/* A group for each tree, and a row for each edge: a step's left edges, and then its right ones. Column s - 1
 * marks the edges that lead to slot s, and the last columns hold the leaf at an edge's end. A complete tree has
 * only the last step's edges and those last columns. */
mt_table_size mt_edge_table_size(const mt_matrix_layout *layout);

#endif
