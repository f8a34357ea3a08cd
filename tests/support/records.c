#include "tests/support/records.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/switchboard.h"

static size_t feature_of_column(const test_records *made, size_t features, size_t column) {
    return column * features / made->recipe.columns;
}

static void write_file(int file, const test_records *made, size_t features) {
    FILE *out = fdopen(dup(file), "w");
    (void)fprintf(out, "id");
    for (size_t column = made->recipe.columns; column-- > 0;)
        (void)fprintf(out, ",f%zu", feature_of_column(made, features, column));
    for (size_t n = 0; n < made->recipe.count; n++) {
        (void)fprintf(out, "\n%zu", made->recipe.first_id + n);
        for (size_t column = made->recipe.columns; column-- > 0;)
            (void)fprintf(out, ",%.17g", made->cells[n * features + feature_of_column(made, features, column)]);
    }
    ck_assert_int_eq(fclose(out), 0);
}

void make_records(test_records *made, mt_forest *forest, const mt_disclosure *disclosure,
                  const model_recipe *model, const records_recipe *recipe, uint64_t seed) {
    size_t features = forest->schema.features;
    *made = (test_records){.recipe = *recipe, .cells = mt_alloc(recipe->count * features, sizeof(double))};
    random_cells_for(made->cells, recipe->count * features, model, seed);
    int file = memfd_create("records", 0);
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    write_file(file, made, features);
    OK(mt_disclose(&made->shape, forest, disclosure));
    mt_records_request request = {.path = path,
                                  .id = "id",
                                  .kind = recipe->kind,
                                  .padded_count = recipe->padded_count,
                                  .reveals_found = recipe->reveals_found,
                                  .answers_unknown = recipe->answers_unknown,
                                  .memory = 1 << 30};
    fixed_random = &(mt_block){7, 8};
    OK(mt_records_load(&made->records, forest, &made->shape, &request));
    fixed_random = NULL;
    close(file);
}

void free_records(test_records *made) {
    mt_records_free(&made->records);
    mt_free(made->cells);
}

mt_id id_of_number(size_t number) {
    char text[24];
    mt_id id;
    (void)snprintf(text, sizeof text, "%zu", number);
    if (mt_id_of(&id, text) != MT_OK)
        ck_abort_msg("%s", mt_error());
    return id;
}

bool join_record(double *row, const test_records *made, const mt_forest *forest, size_t id) {
    size_t features = forest->schema.features, number = id - made->recipe.first_id;
    bool found = number < made->recipe.count;
    for (size_t f = features - made->recipe.columns; f < features; f++) {
        size_t original = strtoul(forest->schema.feature_names.items[f] + 1, NULL, 10);
        row[f] = found ? made->cells[number * features + original] : NAN;
    }
    return found;
}
