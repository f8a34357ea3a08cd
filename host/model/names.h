/* Looking names up. */
#ifndef MT_MODEL_NAMES_H
#define MT_MODEL_NAMES_H

#include "model/schema.h"

/* Names, sorted for looking up. A loose index ignores letter case, and takes a space for an underscore. */
typedef struct {
    struct mt_indexed_name *entries;
    size_t count;
    bool loose;
} mt_name_index;

enum { MT_NAME_ABSENT = -1, MT_NAME_REPEATED = -2 };

MT_CHECKED mt_status mt_name_index_build(mt_scope *scope, mt_name_index *index, const mt_names *names,
                                         bool loose);
/* The same for `count` names that lie in `texts`, each with its terminator. Their copies share one allocation,
 * since a peer or a line may bring millions. */
MT_CHECKED mt_status mt_name_index_of_texts(mt_scope *scope, mt_name_index *index, const mt_buffer *texts,
                                            size_t count, bool loose);
long mt_name_index_find(const mt_name_index *index, const char *name);

/* Sets where each of the `wanted` names is among those `present`, or one of the two values above. An exact
 * match comes first; then one without the blanks around both, a loose one, and one by the identifier that
 * converters make of a present name. */
MT_CHECKED mt_status mt_place_names(long *places, const mt_names *present, const mt_names *wanted);

/* The same, but each must have one place. The message reads "no WHAT is called NAME, which WHY". */
MT_CHECKED mt_status mt_find_names(size_t *places, const mt_names *present, const mt_names *wanted,
                                   const char *what, const char *why);

#endif
