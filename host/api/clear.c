/* A model's answers in the clear. */
#include "api/files.h"
#include "api/handles.h"
#include "api/unknown_ids.h"
#include "model/results.h"

/* `joined` has room for all of the forest's features. The rows bring the first ones. */
static mt_status join(double *joined, bool *found, const mt_records *records, const mt_batch_cells *rows,
                      size_t row) {
    size_t brought = records->for_rows.features;
    for (size_t f = 0; f < brought; f++)
        joined[f] = rows->cells[row * brought + f];
    return mt_records_join(joined + brought, found, records, &rows->ids[row]);
}

mt_status mt_answer_in_clear(double *answers, const mt_forest *forest, const mt_records *records,
                             const mt_batch_cells *rows) {
    MT_SCOPE(scope);
    const mt_schema *schema = &forest->schema;
    double *sums = mt_take(&scope, schema->outputs, sizeof *sums);
    double *joined = mt_take(&scope, records->count > 0 ? schema->features : 0, sizeof *joined);
    MT_TRY(mt_scope_status(&scope));
    mt_schema of_answers = mt_schema_view(schema);
    of_answers.found = records->for_rows.found;
    of_answers.answers_unknown = records->for_rows.answers_unknown;
    for (size_t row = 0; row < rows->count; row++) {
        double *answer = answers + row * mt_answer_width(&of_answers);
        bool found = true;
        if (records->count > 0)
            MT_TRY(join(joined, &found, records, rows, row));
        mt_forest_predict(forest, answer, sums,
                          records->count > 0 ? joined : rows->cells + row * schema->features);
        mt_set_found(answer, &of_answers, found);
    }
    return MT_OK;
}

static mt_status answer_with_bands(double *answers, const mostree_model *model, const mt_batch_cells *rows) {
    MT_SCOPE(scope);
    size_t scored_width = mt_prediction_width(&model->forest.schema), found = model->for_rows.found;
    double *scored = mt_take(&scope, rows->count * (scored_width + found), sizeof *scored);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_answer_in_clear(scored, &model->forest, &model->records, rows));
    for (size_t row = 0; row < rows->count; row++, scored += scored_width + found, answers += 1 + found) {
        answers[0] = (double)mt_band_of(&model->options.cutoffs, scored[scored_width - 1]);
        if (found)
            mt_set_found(answers, &model->for_rows, scored[scored_width] == 1);
    }
    return MT_OK;
}

static mt_status answer_rows(double *answers, const mostree_model *model, const mt_batch_cells *rows) {
    if (model->shape.cutoffs > 0)
        return answer_with_bands(answers, model, rows);
    return mt_answer_in_clear(answers, &model->forest, &model->records, rows);
}

int mostree_model_predict_found(const mostree_model *model, double *answers, const double *cells,
                                const char *const *ids, size_t rows) {
    MT_SCOPE(scope);
    mt_batch_cells taken;
    MT_TRY(mt_take_rows_of_caller(&scope, &taken, &model->for_rows, cells, ids, rows));
    return answer_rows(answers, model, &taken);
}

int mostree_model_predict_ids(const mostree_model *model, double *answers, const double *cells,
                              const char *const *ids, size_t rows) {
    const mt_schema *schema = &model->for_rows;
    if (!mt_found_needs_asking(schema))
        return mostree_model_predict_found(model, answers, cells, ids, rows);
    MT_SCOPE(scope);
    double *full = mt_take(&scope, rows, mt_answer_width(schema) * sizeof *full);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mostree_model_predict_found(model, full, cells, ids, rows));
    mt_copy_predictions(answers, schema, full, rows);
    return mt_refuse_unknown_ids(schema, full, rows, "mostree_model_predict_found says which");
}

int mostree_model_predict(const mostree_model *model, double *answers, const double *cells, size_t rows) {
    return mostree_model_predict_ids(model, answers, cells, NULL, rows);
}

/* In the clear, a result is the answer itself. */
static mt_status answer_piece(void *context, uint64_t *results, size_t *answered, const mt_batch_cells *rows) {
    const mostree_model *model = context;
    MT_TRY(answer_rows((double *)results, model, rows));
    *answered = rows->count;
    return MT_OK;
}

static void copy_answers(const void *schema, double *answers, const uint64_t *results, size_t rows) {
    memcpy(answers, results, rows * mt_answer_width(schema) * sizeof *answers);
}

mt_status mt_model_answer_file(const mostree_model *model, char counts[MT_COUNTS_TEXT], const char *output,
                               const char *input) {
    const mt_schema *schema = &model->for_rows;
    mt_answerer answerer = {
        (void *)model, schema, false, {mt_answer_width(schema), copy_answers, schema}, .ask = answer_piece};
    return mt_answer_csv_file(&answerer, counts,
                              &(mt_file_job){output, input, &model->options, &model->options, &model->files});
}

int mostree_model_predict_file(const mostree_model *model, const char *output, const char *input) {
    char counts[MT_COUNTS_TEXT];
    return mt_model_answer_file(model, counts, output, input);
}
