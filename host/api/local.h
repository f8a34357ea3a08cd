/* What the program does with a trial on one machine, beyond the public call. */
#ifndef MT_API_LOCAL_H
#define MT_API_LOCAL_H

#include "api/options.h"

/* Like mostree_session_local, but both servers take `servers_backend` as their --backend. With NULL they take
 * the feature owner's. */
MT_CHECKED mt_status mt_local_open(mostree_session **session, const char *program, const char *model,
                                   const mostree_options *options, const char *servers_backend);

#endif
