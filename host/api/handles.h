/* What stands behind the public handles. */
#ifndef MT_API_HANDLES_H
#define MT_API_HANDLES_H

#include "api/options.h"
#include "base/overwrite.h"

struct mostree_model {
    mostree_options options;
    mt_opened_files files;
    mt_forest forest;
    mt_shape shape;
    mt_records records; /* all zeros if it has none */
    mt_score_form score_form;
    bool has_names_to_hide; /* the shape is then settled only by mt_model_hide */
    mt_schema
        for_rows; /* a view: without any columns that its records hold, and with any bands as its classes */
};

/* Hides the category names that feature owners are not to get. A model is served only after this, and its cells
 * are then a feature owner's. The salts follow from the `identity`; without one they are drawn. */
MT_CHECKED mt_status mt_model_hide(mostree_model *model, SSL_CTX *identity);

/* Settles which column holds the rows' IDs, and that the feature owner agrees to what is shown of them.
 * `schema` is left alone if it has no ID. */
MT_CHECKED mt_status mt_choose_id_column(mt_schema *schema, const mostree_options *options);

typedef struct {
    size_t rows;
    mt_edition edition;
    mt_plan plan;
    const char *backend;
    mt_tally phases[MT_PHASES];
    double cpu_seconds, kernel_seconds;
    mt_device_counts device;
} mt_report;

static inline const mostree_schema *mt_public_schema(const mt_schema *schema) {
    return (const mostree_schema *)schema;
}

/* Checks the rows that a caller hands over, and hashes their IDs into `scope`. `ids` may be NULL if the schema
 * has none. */
MT_CHECKED mt_status mt_take_rows_of_caller(mt_scope *scope, mt_batch_cells *rows, const mt_schema *schema,
                                            const double *cells, const char *const *ids, size_t count);

/* `forest` is the model's, or a copy that reveals more. Each answer has mt_prediction_width of that forest's
 * schema, and then any "found". */
MT_CHECKED mt_status mt_answer_in_clear(double *answers, const mt_forest *forest, const mt_records *records,
                                        const mt_batch_cells *rows);

/* With `all_parties`, bytes and CPU times include those that the peers reported. */
mt_report mt_report_of(const mt_session *session, bool all_parties);
MT_CHECKED mt_status mt_report_write(const mt_report *report, const char *path);

/* Hands `buffer` over as text for the caller to free. */
MT_CHECKED mt_status mt_give_text(char **text, const mt_buffer *buffer);

#endif
