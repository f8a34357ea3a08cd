/* The trio's links. They know every thread of the three parties, and so can tell when none can move. */
#ifndef MT_TESTS_SWITCHBOARD_H
#define MT_TESTS_SWITCHBOARD_H

#include "tests/support/trio.h"

/* Runs `party` on a thread for each role, and waits for all three. */
void run_on_links(trio *t, mt_status (*party)(trio *t, mt_link *link, void *context), void *context);

typedef mt_status link_send(mt_link *link, const mt_envelope *envelope, const void *data, size_t size);
typedef mt_status link_receive(mt_link *link, mt_envelope *envelope, void *data, size_t size);
typedef void link_abort(mt_link *link, mt_status status, const char *reason);

/* A link that has no limits, and whose tracks are always open. */
mt_link link_of(int role, link_send *send, link_receive *receive, link_abort *end);

/* Unless it is NULL, what mt_random gives outside a party's thread. */
extern const mt_block *fixed_random;

#endif
