/* Sessions that between them take every route that the planner can choose, at sizes past every word, page and
 * message. The tests of errors, of masks and of the wire run each of them, so a new circuit or method needs one
 * more line in routes.c. */
#ifndef MT_TESTS_ROUTES_H
#define MT_TESTS_ROUTES_H

#include "tests/support/trio.h"

typedef struct {
    const char *name;
    model_recipe model;
    size_t rows;
    size_t filled; /* see trio */
    mt_disclosure disclosure;
    mt_cutoffs cutoffs;
    records_recipe records; /* with them, `disclosure` names the method */
    mt_plan_request request;
    forced_route forced;
    bool large; /* it is there for its long messages, and smaller routes have the same circuits */
} route;

extern const route routes[];
extern const size_t route_count;

/* For a loop over routes in which one role has a part to play. The roles take turns from route to route, and
 * the soak gives each route to all three. */
int route_turns(void);
const route *route_in_turn(int *role, int turn);

typedef struct {
    mt_forest forest;
    double *cells;
    test_records records;
    size_t *ids;
    trio setting; /* ready to be copied and run, with fixed keys */
} staged_route;

/* A fifth of the IDs have no record. */
void stage_route(staged_route *stage, const route *r);
void unstage_route(staged_route *stage);

#endif
