/* The bytes of a file or a pipe, unpacked if they are gzip's. Other binary forms are refused by name. */
#ifndef MT_CSV_INTAKE_H
#define MT_CSV_INTAKE_H

#include "base/memory.h"

typedef struct {
    int descriptor;
    size_t bytes_used; /* of the file itself */
    bool ended;        /* all of its bytes have been given out */
    bool recognised, inside_member;
    struct z_stream_s *gzip; /* or NULL */
    mt_buffer packed;
} mt_intake;

/* Waits once, and appends what came, which may be nothing. */
MT_CHECKED mt_status mt_intake_read(mt_intake *intake, mt_buffer *out);
/* Whether a read would return at once, or nearly. */
bool mt_intake_ready(const mt_intake *intake);
/* Whether it is a regular file, which never waits for a writer. */
bool mt_intake_is_file(const mt_intake *intake);
void mt_intake_free(mt_intake *intake);

#endif
