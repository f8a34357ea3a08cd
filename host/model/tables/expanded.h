/* Trees as the walk needs them. It compares a cell with one threshold at a time, so a set of ranges becomes a
 * balanced search, whose tests share the set's two children. */
#ifndef MT_MODEL_TABLES_EXPANDED_H
#define MT_MODEL_TABLES_EXPANDED_H

#include "model/forest.h"

/* The largest of each over all trees, as they would be. Nothing is expanded for this. */
MT_CHECKED mt_status mt_measure_expanded(mt_tree_size *size, const mt_forest *forest);

/* The nodes of one tree, in order of their distance from the root. The tree must be within the limits when it
 * is expanded, and `nodes` comes empty. */
MT_CHECKED mt_status mt_expand_tree(mt_buffer *nodes, const mt_tree *tree);

#endif
