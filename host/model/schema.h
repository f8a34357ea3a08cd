/* What the feature owner needs in order to read rows and to write answers. The model owner sends it. */
#ifndef MT_MODEL_SCHEMA_H
#define MT_MODEL_SCHEMA_H

#include "base/cursor.h"

enum {
    MT_MAX_NODES = 1 << 24, /* in one tree */
    MT_MAX_DEPTH = 1024,
    MT_MAX_FEATURES = 1 << 20,
    MT_MAX_TREES = 1 << 16,
    MT_MAX_OUTPUTS = 1 << 12,
    MT_MAX_NAME = 4096,
    MT_MAX_SCHEMA_BYTES = 1 << 27
};

/* What turns the trees' sums into the numbers that the training library gives. */
typedef enum {
    MT_LINK_IDENTITY,
    MT_LINK_SIGMOID,
    MT_LINK_SOFTMAX,
    MT_LINK_EXP,
    MT_LINK_NORMALISE,
    MT_LINK_SOFTPLUS,
    MT_LINK_SIGNED_SQUARE,
    MT_LINK_STEP,
    MT_LINK_SORTED,
    MT_LINK_RISING,
    MT_LINK_MEAN_VARIANCE,
    MT_LINK_LOGIT,
    MT_LINK_EXPM1,
    MT_LINKS
} mt_link_function;

/* The rising link puts each output at least this far above the one before, as XGBoost does. */
#define MT_LEAST_RISE 1e-6

extern const char *const mt_link_names[MT_LINKS + 1];

typedef struct {
    const char **items;
    size_t count;
} mt_names;

/* What the names of a column's categories are. It decides how loosely a cell may spell them. */
typedef enum {
    MT_CATEGORIES_UNTYPED, /* the file does not say whether they were texts or other values */
    MT_CATEGORIES_NUMBERS,
    MT_CATEGORIES_TESTED, /* texts, and only those that some split names, as CatBoost keeps them */
    MT_CATEGORIES_TEXTS,
    MT_CATEGORY_KINDS
} mt_category_kind;

/* As the native format spells them. */
extern const char *const mt_category_kind_names[MT_CATEGORY_KINDS + 1];

/* Added to the kind of a column that one of CatBoost's counters reads. It is never sent. */
enum { MT_HAS_COUNTER = 0x80 };

/* The cells of a column that get no answer, mostly because the training library raises an error for them. */
enum {
    MT_REFUSES_UNSEEN = 1,
    MT_REFUSES_MISSING = 2,
    MT_REFUSES_INFINITE = 4,
    MT_REFUSES_HUGE = 8,     /* a finite number that becomes infinite as a float32 */
    MT_REFUSES_INEXACT = 16, /* a number that no float32 holds exactly */
    MT_REFUSES_NEGATIVE = 32,
    MT_REFUSES_ZERO = 64,
    MT_REFUSAL_KINDS = 7
};

/* The name of bit i of those, in the native format and in descriptions. */
extern const char *const mt_refusal_names[MT_REFUSAL_KINDS + 1];

/* All that the feature owner is told of a hidden column, beside its salt. */
typedef enum {
    MT_NOT_HIDDEN,
    MT_HIDDEN_UNREAD, /* no tree tests it, so any cell will do */
    /* The cells of these kinds are hashes; see model/hidden.h. */
    MT_HIDDEN_TEXTS,
    MT_HIDDEN_NUMBERS,
    MT_HIDDEN_FLOAT32, /* numbers, whose fractions have that precision */
    MT_HIDDEN_CATBOOST,
    MT_HIDDEN_TIMES,
    MT_HIDDEN_CATBOOST_TRUTHS, /* the only categories are 0 and 1 */
    MT_HIDDEN_NUMERALS,        /* numbers, or texts that are spelt like them; the file does not say */
    MT_HIDDEN_DIGIT_TEXTS,     /* texts that are all digits */
    MT_HIDDEN_CATBOOST_FLOATS, /* some are spelt like 7.0 */
    MT_HIDDEN_KINDS
} mt_hidden_kind;

static inline bool mt_is_hashed(mt_hidden_kind kind) {
    return kind >= MT_HIDDEN_TEXTS;
}

static inline bool mt_hides_numbers(mt_hidden_kind kind) {
    return kind == MT_HIDDEN_NUMBERS || kind == MT_HIDDEN_FLOAT32 || kind == MT_HIDDEN_NUMERALS;
}

static inline bool mt_hides_catboost(mt_hidden_kind kind) {
    return kind == MT_HIDDEN_CATBOOST || kind == MT_HIDDEN_CATBOOST_TRUTHS || kind == MT_HIDDEN_CATBOOST_FLOATS;
}

static inline bool mt_hides_texts(mt_hidden_kind kind) {
    return kind == MT_HIDDEN_TEXTS || kind == MT_HIDDEN_DIGIT_TEXTS;
}

enum { MT_SALT_SIZE = 16 };

typedef struct {
    mt_hidden_kind kind;
    uint8_t salt[MT_SALT_SIZE];
    /* These are the model owner's alone. */
    bool is_tested;
    size_t keys; /* the most cells that its tests could single out */
} mt_hidden_column;

/* What stands in place of a hidden column's names: just the empty one, since a column with none has numbers. */
extern const mt_names mt_no_names;

/* For two classes with one sum: the second class's probability is outer(curve(link(scale * sum + offset))). The
 * curve joins its points by straight lines, and is level beyond its ends. Without points it changes nothing. */
typedef struct {
    bool used;
    double scale, offset;
    size_t points;
    double *x, *y; /* x never falls */
    mt_link_function outer;
} mt_calibration;

/* One output of a model that averages the probabilities of several classifiers, its members. A member has an
 * output for each class, or one for the second of two. Its link turns scale * sum + offset of its outputs into
 * scores. A score then becomes outer(curve(inner(score))), and the member's results are scaled to add up to 1.
 */
typedef struct {
    double weight;         /* of the member in the average */
    mt_link_function link; /* of the member */
    mt_link_function inner;
    mt_calibration map;
} mt_member_output;

typedef struct {
    size_t features, outputs;
    /* A classifier with several targets chooses a class for each, from one list. Output c * targets + t is then
     * the score of class c for target t. 0 stands for one target. */
    size_t targets;
    bool unseen_apart; /* an unseen category is the cell -1, and not a missing one */
    bool counts_times; /* a column of numbers takes a date for its days, and a time for a count of its unit */
    mt_calibration calibration;
    size_t members; /* or 0. Their average is no sum, so no label can be opened without their scores */
    mt_member_output *member_outputs;
    double second_lead; /* the average of two classes chooses the second if it leads by more than this */
    bool float32;       /* cells are rounded to float32 before they are compared */
    unsigned key_bits;  /* as announced, or 0. Narrow keys limit the cells; see keys.h */
    bool scores;        /* a classifier's answers include probabilities */
    mt_link_function link;
    double unit;             /* what 1 stands for in a fixed-point sum */
    mt_names feature_names;  /* none, or one for each feature */
    mt_names classes;        /* none for regression; two if a target has one output, whose sign decides */
    mt_names *categories;    /* NULL, or for each feature the names of its categories 0, 1, ... */
    uint8_t *category_kinds; /* an mt_category_kind for each of those; or NULL if all are texts */
    uint8_t *refusals;       /* NULL, or for each feature its MT_REFUSES_ bits */
    /* NULL, or one for each feature. A model in the clear keeps its names and codes, so there this only says
     * what serving it would hide. `is_hiding` says that it has been done. */
    mt_hidden_column *hidden;
    bool is_hiding;
    /* None, or one for each feature of a model without names. They find the columns of a table that has them
     * all; any other goes by position. */
    mt_names likely_names;
    /* If the model owner has records, the features above are just the feature owner's, and a row has an ID. */
    const char *id;        /* its name, as announced; or NULL */
    const char *id_column; /* that it is read from: the same, unless the feature owner names another */
    bool found;            /* an answer ends with whether its ID was found */
    bool reveals_found;    /* the model owner has chosen that, so even a caller who does not ask gets it */
    bool answers_unknown;  /* a row without a record is answered; otherwise its prediction is all NaN */
    bool shows_id;         /* the lookup is open */
    /* The columns of the records, which rows must not bring too. Only a user who has both files is told them.
     */
    mt_names record_names;
    mt_scope memory;
    uint8_t *spare; /* names share allocations, so that short ones cost little more than their bytes */
    size_t spare_size;
} mt_schema;

/* A copy that owns nothing, and lasts as long as `schema`. */
static inline mt_schema mt_schema_view(const mt_schema *schema) {
    mt_schema view = *schema;
    view.memory = (mt_scope){0};
    view.spare = NULL;
    view.spare_size = 0;
    return view;
}

MT_CHECKED mt_status mt_names_create(mt_schema *schema, mt_names *names, size_t count);
MT_CHECKED mt_status mt_names_set(mt_schema *schema, mt_names *names, size_t index, const char *text,
                                  size_t length);
/* The classes 0, 1, ... */
MT_CHECKED mt_status mt_schema_number_classes(mt_schema *schema, size_t count);
/* Room for the names of `feature`'s categories. */
MT_CHECKED mt_status mt_schema_add_categories(mt_schema *schema, size_t feature, size_t count);
/* Adds MT_REFUSES_ bits to those of `feature`. */
MT_CHECKED mt_status mt_schema_refuse(mt_schema *schema, size_t feature, unsigned refusals);
/* Room for `hidden`, unless it is there. */
MT_CHECKED mt_status mt_schema_add_hidden(mt_schema *schema);

static inline const mt_names *mt_categories_of(const mt_schema *schema, size_t feature) {
    static const mt_names none = {NULL, 0};
    return schema->categories != NULL ? &schema->categories[feature] : &none;
}

static inline mt_category_kind mt_category_kind_of(const mt_schema *schema, size_t feature) {
    if (schema->category_kinds == NULL)
        return MT_CATEGORIES_UNTYPED;
    return (mt_category_kind)(schema->category_kinds[feature] & ~MT_HAS_COUNTER);
}

static inline mt_hidden_kind mt_hidden_kind_of(const mt_schema *schema, size_t feature) {
    return schema->is_hiding ? schema->hidden[feature].kind : MT_NOT_HIDDEN;
}

/* The MT_REFUSES_ bits that the reader of this schema can apply. Without a hidden column's names it cannot tell
 * that a category is unseen, so that bit is then left out. */
unsigned mt_refusals_of(const mt_schema *schema, size_t feature);

/* Why a column with those bits refuses a number, or a missing cell if it is NaN. The reason can follow the
 * cell's place in a message, and quotes nothing. It is NULL if the cell is accepted. The caller, which knows
 * the names, deals with MT_REFUSES_UNSEEN, and passes no category's code or hash here. */
const char *mt_refusal_of_number(unsigned refusals, double cell);

static inline double mt_unseen_cell(const mt_schema *schema) {
    return schema->unseen_apart ? -1.0 : __builtin_nan("");
}

/* The labels in an answer: none for a regression. */
static inline size_t mt_label_count(const mt_schema *schema) {
    return schema->classes.count == 0 ? 0 : MT_MAX(schema->targets, (size_t)1);
}

/* A prediction is the outputs of a regression; or each target's class number and then, with `scores`, each
 * target's probabilities. */
static inline size_t mt_prediction_width(const mt_schema *schema) {
    size_t for_a_target = 1 + (schema->scores ? schema->classes.count : 0);
    return schema->classes.count == 0 ? schema->outputs : mt_label_count(schema) * for_a_target;
}

static inline size_t mt_answer_width(const mt_schema *schema) {
    return mt_prediction_width(schema) + schema->found;
}

/* These two do not branch on the answer. */
static inline bool mt_lacks_record(const mt_schema *schema, const double *answer) {
    return schema->found ? (int)answer[mt_prediction_width(schema)] ^ 1 : false;
}

static inline bool mt_is_unanswered(const mt_schema *schema, const double *answer) {
    return schema->answers_unknown ? false : mt_lacks_record(schema, answer);
}

/* Each target or member has an output for each class, or just one if there are two classes. */
bool mt_classes_fit(const mt_schema *schema, size_t classes);

void mt_schema_encode(mt_buffer *out, const mt_schema *schema);
/* `features`, `outputs`, `targets`, `scores` and `found` are set already, from the public numbers. */
MT_CHECKED mt_status mt_schema_decode(mt_schema *schema, mt_cursor in, bool classifier);

MT_CHECKED mt_status mt_schema_set_id_column(mt_schema *schema, const char *column);

/* `copy` comes zeroed. It has what a feature owner is told. */
MT_CHECKED mt_status mt_schema_copy(mt_schema *copy, const mt_schema *schema);

/* Once decoded and indexed, names take at most this many times their bytes on the wire. */
enum { MT_NAMES_GROWTH = 16 };

/* 64 hexadecimal digits that stand for the classes, and for all that decides how a row is read, whether it is
 * refused, and what is shown of it. They leave out what a model trained anew may change with no such effect:
 * the salts, the precision of cells, and how answers are scaled and how much of them is revealed. */
enum { MT_SCHEMA_DIGEST_TEXT = 65 };
MT_CHECKED mt_status mt_schema_digest(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema);

/* The digest of the columns that goes into the digest of a model's terms. Unfinished jobs keep that on their
 * disks, so it leaves out whatever --schema comes to cover. `schema` has all its categories' names, also those
 * that are not sent. */
MT_CHECKED mt_status mt_stored_columns_digest(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema);

#endif
