#include "session/offers.h"

#include "model/tables/padded.h"
#include "session/planner.h"

/* The estimates are rough, so a method is kept if it comes this near to winning. */
static const double margin = 1.25;

/* The extremes of rows and links. Between them, costs are close to sums of theirs. */
static const mt_conditions corners[] = {{.rows = 1, .latency = 0, .bytes_per_second = INFINITY},
                                        {.rows = 1 << 30, .latency = 0, .bytes_per_second = INFINITY},
                                        {.rows = 1, .latency = 0.04, .bytes_per_second = 5e6},
                                        {.rows = 1, .latency = 0.04, .bytes_per_second = INFINITY},
                                        {.rows = 1 << 30, .latency = 0, .bytes_per_second = 5e6}};

void mt_withdraw_hopeless_method(mt_shape *shape, double memory) {
    if (shape->method != MT_METHOD_AUTO)
        return;
    bool keep_walk = false, keep_matrix = false;
    for (size_t i = 0; i < MT_COUNT(corners) && !(keep_walk && keep_matrix); i++) {
        mt_conditions corner = corners[i];
        corner.memory = memory - mt_padded_bytes(shape);
        mt_contest contest = mt_compare_methods(shape, &corner, margin);
        /* A party with little memory may have no other choice than the walk, a row at a time. */
        keep_walk |= contest.walk_is_near || (corner.rows == 1 && contest.walk_needs_less_memory);
        keep_matrix |= contest.matrix_is_near;
    }
    if (!keep_walk || !keep_matrix)
        mt_offer_only(shape, keep_matrix ? MT_METHOD_MATRIX : MT_METHOD_WALK);
}
