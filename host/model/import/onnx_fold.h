/* Turning a test on a column that the ensemble reads into a test on a raw column. */
#ifndef MT_MODEL_IMPORT_ONNX_FOLD_H
#define MT_MODEL_IMPORT_ONNX_FOLD_H

#include "model/import/onnx_graph.h"

typedef struct {
    mt_onnx_graph *graph;
    mt_buffer *texts; /* for each raw column of text, the doubles that stand for its categories */
    double *missing;  /* for each of those columns, the text that a missing cell stands for */
} mt_onnx_fold;

/* Gives the schema the names of columns and categories. */
MT_CHECKED mt_status mt_onnx_fold_start(mt_onnx_fold *fold, mt_onnx_graph *graph, mt_schema *schema);
void mt_onnx_fold_free(mt_onnx_fold *fold);

/* `split` names a column of the ensemble, and is changed to name a raw one. `ranges` holds mt_range, and is
 * replaced likewise. */
MT_CHECKED mt_status mt_onnx_fold_split(const mt_onnx_fold *fold, mt_split *split, mt_buffer *ranges);

#endif
