/* Files that hold a key or a token. */
#ifndef MT_BASE_PRIVATE_FILE_H
#define MT_BASE_PRIVATE_FILE_H

#include "base/memory.h"

/* Reads a text file as UTF-8. It refuses one that all users can read, and warns of one that its group can read.
 * `what` names the contents in those messages, as in "token". */
MT_CHECKED mt_status mt_private_file_read(mt_buffer *text, const char *path, const char *what);

#endif
