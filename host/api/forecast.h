/* What `inspect` says of a model's costs. All of it comes from the planner's counts, and nothing is run. */
#ifndef MT_API_FORECAST_H
#define MT_API_FORECAST_H

#include "api/options.h"

/* For the link and the memory that the options name. */
MT_CHECKED mt_status mt_write_forecast(mt_buffer *out, const mt_shape *shape, const mostree_options *options);

#endif
