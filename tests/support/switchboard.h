/* The trio's links. They know every thread of the three parties, and so can tell when none can move. */
#ifndef MT_TESTS_SWITCHBOARD_H
#define MT_TESTS_SWITCHBOARD_H

#include "tests/support/trio.h"

/* Runs `party` on a thread for each role, and waits for all three. */
void run_on_links(trio *t, mt_status (*party)(trio *t, mt_link *link, void *context), void *context);

/* Unless it is NULL, what mt_random gives outside a party's thread. */
extern const mt_block *fixed_random;

#endif
