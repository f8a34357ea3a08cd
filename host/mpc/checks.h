/* Work that is done now and checked later. Resharing lets a cheater add an error; gates are then checked
 * against triples, and table rows against their tags, once a batch and before any output. */
#ifndef MT_MPC_CHECKS_H
#define MT_MPC_CHECKS_H

#include "mpc/triples.h"

typedef struct {
    mt_party *party;
    mt_shares alpha; /* the session's MAC keys, one for each word of the widest row */
    size_t words;
    mt_triple_stack stock, gates;
    mt_buffer watched; /* of mt_rows */
    bool counting;     /* gates are only counted, and nothing is sent */
    size_t counted_gates, counted_rounds;
} mt_checks;

void mt_checks_free(mt_checks *checks);

/* One round: out = x & y in the low `width` bits of each of `count` fields; the other bits become zero. The
 * gates of all fields are packed into whole words. `out` may be `x` or `y`. */
MT_CHECKED mt_status mt_and(mt_checks *checks, mt_shares out, mt_shares x, mt_shares y, size_t count,
                            unsigned width);

/* One round: sets each row's tag, the sum of alpha_k * word_k. */
MT_CHECKED mt_status mt_tag_rows(mt_checks *checks, const mt_rows *rows);

/* The next mt_check_all covers these rows, which must stay in place until then. */
MT_CHECKED mt_status mt_watch_rows(mt_checks *checks, const mt_rows *rows);

/* Two rounds, and more if triples are short: checks the gates since the last check. */
MT_CHECKED mt_status mt_check_gates(mt_checks *checks);

/* Eight rounds: checks the gates and the watched rows. On success both peers have said that theirs passed too.
 */
MT_CHECKED mt_status mt_check_all(mt_checks *checks);

#endif
