/* The paths that the gateway knows. */
#ifndef MT_GATEWAY_ROUTES_H
#define MT_GATEWAY_ROUTES_H

#include "net/model_name.h"

typedef enum {
    MT_ROUTE_LIVE,
    MT_ROUTE_READY,
    MT_ROUTE_SERVER,
    MT_ROUTE_METRICS,
    MT_ROUTE_NONE,
    /* These name a model. */
    MT_ROUTE_MODEL,
    MT_ROUTE_MODEL_READY,
    MT_ROUTE_INFER
} mt_route_kind;

typedef struct {
    mt_route_kind kind;
    mt_model_name model;
} mt_path;

mt_path mt_path_of(const char *url);

#endif
