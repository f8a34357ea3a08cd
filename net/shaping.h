/* The option --link. The outbox does the imitating. */
#ifndef MT_NET_SHAPING_H
#define MT_NET_SHAPING_H

#include "base/status.h"

/* An imitated link. Zeros mean no limit and no delay. */
typedef struct {
    double bytes_per_second, round_trip;
} mt_shaping;

/* "lan", "man", "wan", or RATE:RTT such as "40mbit:80ms". */
MT_CHECKED mt_status mt_shaping_parse(mt_shaping *shaping, const char *text);

#endif
