/* The numbers that all three parties learn about a model, and the layout of its tables that follows. */
#ifndef MT_MODEL_SHAPE_H
#define MT_MODEL_SHAPE_H

#include "base/bits.h"
#include "model/schema.h"

enum { MT_MAX_STRIDE = 8, MT_MAX_INDEX_BITS = 24, MT_MAX_CUTOFFS = 127 };

/* The matrix method's limits: on a feature's thresholds, and on a tree's tests or leaves. */
enum { MT_MAX_RANK_BITS = 20, MT_MAX_THRESHOLDS = (1 << MT_MAX_RANK_BITS) - 1, MT_MAX_MATRIX_INDEX_BITS = 16 };

/* A model owner that says `auto` offers both, and the plan chooses. */
typedef enum { MT_METHOD_AUTO, MT_METHOD_WALK, MT_METHOD_MATRIX, MT_METHODS } mt_method;

extern const char *const mt_method_names[MT_METHODS];

/* How the model owner's own columns are found from a row's ID. */
typedef enum { MT_LOOKUP_NONE, MT_LOOKUP_HIDDEN, MT_LOOKUP_OPEN, MT_LOOKUPS } mt_lookup_kind;

extern const char *const mt_lookup_names[MT_LOOKUPS];

enum { MT_MAX_RECORD_BITS = 24 };

/* All zeros unless the model owner has records. */
typedef struct {
    uint32_t kind;
    uint32_t columns;     /* of a record. They are the model's last features */
    uint32_t record_bits; /* a hidden lookup has 2^record_bits records, with its padding. Else 0 */
    /* The model owner's two choices. Without the second, a row whose ID has no record gets no answer. */
    uint32_t reveals_found, answers_unknown;
} mt_lookup_shape;

/* All zeros unless the matrix method is offered. */
typedef struct {
    uint32_t node_bits, depth; /* with a set of ranges as one test */
    uint32_t rank_bits;        /* an ordinary feature has fewer than 2^rank_bits thresholds */
    uint32_t symmetric;        /* all tests in one level of a tree are the same */
    uint32_t category_columns[1 + MT_MAX_RANK_BITS]; /* how many there are, by their own rank bits */
    /* How many of those are a record's, and at 0 how many ordinary features. A record has them in this order.
     */
    uint32_t record_columns[1 + MT_MAX_RANK_BITS];
} mt_matrix_shape;

/* Goes on the wire as it is. Unless the walk is offered, `node_bits` and `depth` are the matrix method's. */
typedef struct {
    uint32_t trees;     /* tree t adds to group t % (outputs / leaf_width) of the outputs */
    uint32_t node_bits; /* each tree has at most 2^(node_bits - 1) tests, and as many leaves */
    uint32_t depth;
    uint32_t features, outputs, leaf_width;
    uint32_t key_bits;
    uint32_t classifier, scores;
    uint32_t source;  /* of unit vectors; the session knows the values */
    uint32_t targets; /* of a classifier that has several; else 0 */
    uint32_t method;  /* that is offered */
    uint32_t cutoffs; /* if only a band is opened; else 0. The tables are then those of `scores` */
    mt_matrix_shape matrix;
    mt_lookup_shape lookup;
} mt_shape;

MT_CHECKED mt_status mt_shape_check(const mt_shape *shape);

static inline bool mt_offers(const mt_shape *shape, mt_method method) {
    return shape->method == MT_METHOD_AUTO || shape->method == method;
}

/* Withdraws the other method, and the numbers that only it needs. */
void mt_offer_only(mt_shape *shape, mt_method method);

/* Those that the feature owner's rows bring. There may be none. */
static inline size_t mt_row_features(const mt_shape *shape) {
    return shape->features - shape->lookup.columns;
}

/* A cell is its key, and then a flag that says it is missing. A record is its cells, end to end. */
static inline size_t mt_record_width(const mt_shape *shape) {
    return (size_t)shape->lookup.columns * (shape->key_bits + 1);
}

/* Those that are no category columns. */
size_t mt_ordinary_features(const mt_shape *shape);

static inline size_t mt_shape_targets(const mt_shape *shape) {
    return MT_MAX(shape->targets, 1U);
}

/* The scores that compete for a target's label. One output stands for two classes, and its sign decides. */
static inline size_t mt_shape_rivals(const mt_shape *shape) {
    return MT_MAX(shape->outputs / mt_shape_targets(shape), (size_t)2);
}

/* One tree needs no sum, so its leaves hold exact doubles, or just the class. Several hold fixed-point
 * numbers, and so does one with several targets. */
static inline bool mt_shape_sums(const mt_shape *shape) {
    return shape->trees > 1 || shape->targets > 1;
}

static inline bool mt_shape_opens_label(const mt_shape *shape) {
    return shape->classifier && !shape->scores;
}

/* Then a label is 1 if its sum is above zero. The leaves hold one unit less, so that the top bit alone tells.
 */
static inline bool mt_shape_opens_sign(const mt_shape *shape) {
    return mt_shape_opens_label(shape) && shape->outputs == mt_shape_targets(shape);
}

static inline size_t mt_shape_prediction_words(const mt_shape *shape) {
    if (shape->cutoffs > 0)
        return 1;
    return mt_shape_opens_label(shape) ? mt_shape_targets(shape) : shape->outputs;
}

/* Whether the result of a row without a record is made all zeros before it is opened. */
static inline bool mt_shape_blanks_unknown(const mt_shape *shape) {
    return shape->lookup.kind != MT_LOOKUP_NONE && !shape->lookup.answers_unknown;
}

/* Zeros are also a possible result, so a blanked one needs the bit "found" beside it. */
static inline bool mt_shape_opens_found(const mt_shape *shape) {
    return mt_shape_blanks_unknown(shape) || shape->lookup.reveals_found;
}

/* Words opened for each query: its prediction, and perhaps whether its ID was found. */
static inline size_t mt_shape_result_words(const mt_shape *shape) {
    return mt_shape_prediction_words(shape) + mt_shape_opens_found(shape);
}

/* Sets what an answer of `schema` says of its row's record. */
void mt_schema_take_lookup(mt_schema *schema, const mt_shape *shape);

/* A label is a class's number. */
static inline unsigned mt_shape_label_bits(const mt_shape *shape) {
    return mt_ceil_log2(mt_shape_rivals(shape));
}

/* Tests and leaves are numbered apart, each below 2^index_bits. A tree of depth d has at most 2^d of either. */
static inline unsigned mt_shape_index_bits(const mt_shape *shape) {
    return MT_MIN(shape->node_bits - 1, shape->depth);
}

static inline unsigned mt_matrix_index_bits(const mt_shape *shape) {
    return MT_MIN(shape->matrix.node_bits - 1, shape->matrix.depth);
}

/* A row of the value table. */
static inline size_t mt_shape_value_bits(const mt_shape *shape) {
    bool holds_label = !mt_shape_sums(shape) && mt_shape_opens_label(shape);
    return holds_label ? mt_shape_label_bits(shape) : 64 * (size_t)shape->leaf_width;
}

/* An address is a bit that says "leaf", and above it the number of a leaf or a test.
 *
 * A row of the walk table is a complete subtree of `stride` levels. From its lowest bit, it has for each test a
 * threshold, a feature, and whether a missing cell goes right; and then the addresses of the subtree's ends. A
 * row of the features' table is a key, and then a flag for a missing cell. */
typedef struct {
    mt_shape shape;
    unsigned stride, steps;
    unsigned feature_bits, test_bits, address_bits;
    size_t tests, walk_bits;
} mt_layout;

mt_layout mt_layout_of(const mt_shape *shape, unsigned stride);

/* Nodes are ordered by their distance from the root, so after `step` steps only the first 2^reach can be
 * reached. */
static inline unsigned mt_layout_reach(const mt_layout *layout, unsigned step) {
    return MT_MIN(layout->stride * step + 1, mt_shape_index_bits(&layout->shape));
}

/* The rows of each tree that any step reads. The first step needs no selection, and the last one reads a
 * value. */
static inline size_t mt_layout_walk_rows(const mt_layout *layout) {
    return layout->steps == 1 ? 1 : (size_t)1 << mt_layout_reach(layout, layout->steps - 1);
}

static inline size_t mt_layout_end_offset(const mt_layout *layout, size_t end) {
    return layout->tests * layout->test_bits + end * layout->address_bits;
}

#endif
