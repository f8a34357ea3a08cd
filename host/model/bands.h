/* Revealing only a band of the score: the number of the model owner's cut-offs that it exceeds. */
#ifndef MT_MODEL_BANDS_H
#define MT_MODEL_BANDS_H

#include "model/forest.h"
#include "model/shape.h"

/* A regression's number counts as either of the first two. */
typedef enum { MT_REVEAL_LABEL, MT_REVEAL_SCORES, MT_REVEAL_BAND } mt_reveal;

/* They rise, and they are secret. Only their count is public. */
typedef struct {
    size_t count;
    double scores[MT_MAX_CUTOFFS];
} mt_cutoffs;

/* Reads numbers with commas between. A message never quotes one. */
MT_CHECKED mt_status mt_cutoffs_parse(mt_cutoffs *cutoffs, const char *text);

/* What the cut-offs of a forest need to know of it, once its trees are gone. */
typedef struct {
    mt_failure unfit; /* why its score does not rise with one sum, if so */
    double total;     /* of two classes' sums, if the link divides by that; else 0 */
} mt_score_form;

void mt_find_score_form(mt_score_form *form, const mt_forest *forest);

/* For a forest that is fit. A score exceeds cut-off j exactly if its key is above keys[j]; see mt_band. */
void mt_cutoff_keys(uint64_t *keys, const mt_cutoffs *cutoffs, const mt_score_form *form,
                    const mt_schema *schema, const mt_shape *shape);

/* In the clear. A score is the last number of a prediction with probabilities. */
size_t mt_band_of(const mt_cutoffs *cutoffs, double score);

/* What a feature owner is told in place of `schema`: a classifier whose classes are the bands' numbers. Its
 * other names are those of `schema`. */
mt_schema mt_schema_of_bands(const mt_schema *schema, size_t cutoffs);

#endif
