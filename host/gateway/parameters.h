/* The `parameters` of a request and of its tensors. Passing one over could change what the caller meant. */
#ifndef MT_GATEWAY_PARAMETERS_H
#define MT_GATEWAY_PARAMETERS_H

#include "model/json/json.h"

typedef enum { MT_OF_REQUEST, MT_OF_INPUT, MT_OF_OUTPUT } mt_parameters_of;

/* Fails if `object` has a parameter, or a content type, that the gateway does not honour. */
MT_CHECKED mt_status mt_check_parameters(const mt_json *object, mt_parameters_of owner);

#endif
