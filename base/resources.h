/* What this process may have, by the machine, its control group and its own limits. */
#ifndef MT_BASE_RESOURCES_H
#define MT_BASE_RESOURCES_H

#include <stdbool.h>

#include "base/status.h"

/* In bytes. */
double mt_memory_limit(void);
/* The cores that it may run on, or fewer if its share of the processors' time is smaller. */
unsigned mt_core_limit(void);
/* The least limits of the groups that `membership` lists, as /proc/self/cgroup does, and of those above them.
 * Infinity if there is none. */
double mt_cgroup_memory_limit(const char *membership, const char *mount);
double mt_cgroup_core_limit(const char *membership, const char *mount);

/* Whether its addresses are limited, so that reserving them is not free. */
bool mt_addresses_are_limited(void);

/* Fails, and says which limits to look at, unless so many more threads can run at once. */
MT_CHECKED mt_status mt_try_threads(unsigned count);

#endif
