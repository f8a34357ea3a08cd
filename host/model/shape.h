/* The numbers that all three parties learn about a model, and the layout of its tables that follows from them.
 */
#ifndef MT_MODEL_SHAPE_H
#define MT_MODEL_SHAPE_H

#include "base/bits.h"
#include "model/schema.h"

enum { MT_MAX_STRIDE = 8, MT_LABEL_BYTES = 2 };

/* Goes on the wire as it is. */
typedef struct {
    uint32_t trees;     /* tree t adds to group t % (outputs / leaf_width) of the outputs */
    uint32_t node_bits; /* each tree has 2^node_bits rows */
    uint32_t depth;
    uint32_t features, outputs, leaf_width;
    uint32_t key_bits;
    uint32_t classifier, scores;
    uint32_t source; /* of unit vectors; the session knows the values */
} mt_shape;

MT_CHECKED mt_status mt_shape_check(const mt_shape *shape);

/* One tree needs no sum, so its leaves hold exact doubles, or just the class. Several hold fixed-point numbers.
 */
static inline bool mt_shape_sums(const mt_shape *shape) {
    return shape->trees > 1;
}

static inline bool mt_shape_opens_label(const mt_shape *shape) {
    return shape->classifier && !shape->scores;
}

/* Words opened for each query. */
static inline size_t mt_shape_result_words(const mt_shape *shape) {
    return mt_shape_opens_label(shape) ? 1 : shape->outputs;
}

/* A walk row is, from its lowest bit: for each test a threshold, a feature and whether a missing cell goes
 * right; then the addresses of the subtree's ends. A feature row is a key and then a flag for a missing cell.
 */
typedef struct {
    mt_shape shape;
    unsigned stride, steps, feature_bits, test_bits;
    size_t tests, walk_bytes, value_bytes, feature_bytes;
} mt_layout;

mt_layout mt_layout_of(const mt_shape *shape, unsigned stride);

/* The address bits of the rows that can be reached after `step` steps. */
static inline unsigned mt_layout_reach(const mt_layout *layout, unsigned step) {
    return MT_MIN(layout->stride * step + 1, layout->shape.node_bits);
}

static inline size_t mt_layout_end_offset(const mt_layout *layout, size_t end) {
    return layout->tests * layout->test_bits + end * layout->shape.node_bits;
}

#endif
