/* What the C tests share. */
#ifndef MT_TESTS_SUPPORT_H
#define MT_TESTS_SUPPORT_H

#include <check.h>

#include "kernels/check/cases.h"
#include "model/import/import.h"
#include "model/tables/disclosure.h"

#define OK(call) ck_assert_msg((call) == MT_OK, "%s: %s", #call, mt_error())

/* Starts a function that the linker's --wrap puts in the place of `name`. It reaches the original as
 * REAL(name). */
#define REAL(name) __real_##name
#define WRAPPED(name, parameters) WRAPPED_AS(mt_status, name, parameters)
#define WRAPPED_AS(type, name, parameters) \
    type __real_##name parameters;         \
    type __wrap_##name parameters;         \
    type __wrap_##name parameters

/* Each test program defines this. */
void add_tests(TCase *tests);

/* Whether MOSTREE_SOAK asks for the long tests in full. */
bool is_soak(void);

/* SplitMix64. */
uint64_t next_random(uint64_t *state);

typedef struct {
    size_t trees, features, classes; /* no classes: regression with two outputs */
    unsigned depth;
    bool float64, full;
    bool one_sum;       /* for two classes, as a boosted model has */
    bool symmetric;     /* all tests of a level are the same */
    bool shared;        /* nodes share children, and `depth` counts the tests */
    bool whole_cells;   /* for narrow keys */
    size_t spread;      /* unless 0, most numbers are whole ones below this */
    size_t set_columns; /* so many of features 1, 3, 5, ... are tested against sets */
    size_t targets;     /* of a classifier that has several */
} model_recipe;

/* Thresholds and cells come from one small set with zeros, infinities and neighbours, so that ties are
 * common. */
void random_model(mt_forest *forest, const model_recipe *recipe, uint64_t seed);
void random_cells(double *cells, size_t count, uint64_t seed);
void random_cells_for(double *cells, size_t count, const model_recipe *recipe, uint64_t seed);
mt_status import_text(mt_forest *forest, const char *text);

typedef struct {
    mt_key_kind kind;
    unsigned bits;
    size_t groups, rows, words, per_group;
} selection_shape;

mt_step selection_of(const selection_shape *shape, bool shifted);

/* Compares every vector's result with the definition, with shifts and without. */
void expect_reference(mt_backend *backend, const selection_shape *shape);

/* Sizes that are odd, or at the edges of leaves, tiles, bundles and blocks. */
enum { EDGE_SHAPES = 18 };
extern const selection_shape edge_shapes[EDGE_SHAPES];

#endif
