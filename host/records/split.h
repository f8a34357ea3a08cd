/* Dividing a model's features between the feature owner's rows and the model owner's records. */
#ifndef MT_RECORDS_SPLIT_H
#define MT_RECORDS_SPLIT_H

#include "model/forest.h"
#include "model/shape.h"

/* The features that `header` names, other than in its column `id_column`, become the records'. The forest is
 * renumbered so that they come last, and so the others learn nothing of where they stood. Sets their counts in
 * the shape. A model without names gets XGBoost's: f0, f1, ... */
MT_CHECKED mt_status mt_split_features(mt_forest *forest, mt_shape *shape, const mt_names *header,
                                       size_t id_column);

/* A schema with just `count` features from `first` on. It borrows all names, and has no memory of its own. */
mt_schema mt_schema_part(const mt_schema *whole, size_t first, size_t count);

#endif
