/* What the program does with a server beyond the public calls. */
#ifndef MT_API_SERVER_H
#define MT_API_SERVER_H

#include "api/loader.h"

/* Whether a server's options go with the role of its key. `model` may be NULL. */
MT_CHECKED mt_status mt_check_server_role(const mt_endpoint *endpoint, const mostree_options *options,
                                          const char *model);

/* How a model owner loads its versions. Its arguments must outlive it. */
mt_loader mt_loader_for(const mt_endpoint *endpoint, const mostree_options *options, const char *model);

/* Like mostree_server_metrics, but it names no feature owner. */
MT_CHECKED mt_status mt_server_totals(const mostree_server *server, char **text);

#endif
