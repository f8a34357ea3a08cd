/* All the files that a command or a handle reads, so that it writes over none of them. */
#ifndef MT_API_READ_FILES_H
#define MT_API_READ_FILES_H

#include "api/options.h"
#include "base/overwrite.h"

/* Fails if the output, a file that a job keeps beside it, or --stats is a file that is read. Those are `named`,
 * the model with the secrets beside it, and what the options name: the records, and the folders of models and
 * of state. `output` and `model` may be NULL. */
MT_CHECKED mt_status mt_check_read_files(const char *output, mt_named_files named, const char *model,
                                         const mostree_options *options);

#endif
