/* Made-up records for a trio's model, read from a file as a model owner's are. */
#ifndef MT_TESTS_RECORDS_H
#define MT_TESTS_RECORDS_H

#include "records/load.h"
#include "tests/support/support.h"

typedef struct {
    mt_lookup_kind kind;
    size_t count, columns; /* the columns are spread over the model's features */
    size_t first_id;       /* record n has the ID first_id + n */
    size_t padded_count;
    bool reveals_found, answers_unknown;
} records_recipe;

typedef struct {
    records_recipe recipe;
    mt_records records;
    mt_shape shape;
    double *cells; /* for each record, one for each feature, in the order that the model first had */
} test_records;

/* Renumbers the forest. The salt is always the same. */
void make_records(test_records *made, mt_forest *forest, const mt_disclosure *disclosure,
                  const model_recipe *model, const records_recipe *recipe, uint64_t seed);
void free_records(test_records *made);

mt_id id_of_number(size_t number);

/* Fills in the last cells of `row`, without the product's lookup. Returns whether the ID has a record. */
bool join_record(double *row, const test_records *made, const mt_forest *forest, size_t id);

#endif
