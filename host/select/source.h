/* What the sources of unit vectors have in common. */
#ifndef MT_SELECT_SOURCE_H
#define MT_SELECT_SOURCE_H

#include "select/selector.h"

/* New vectors of one size. A source sets `masks`, and stores the keys for both sides. */
typedef struct {
    unsigned bits;
    size_t count;
    size_t first; /* their place in the ring */
    mt_masks *masks;
} mt_lot;

typedef mt_status mt_source_maker(mt_selector *selector, const mt_lot *lots, size_t count);
MT_CHECKED mt_source_maker mt_make_dpf, mt_make_vdpf, mt_make_rss;

/* The weights with which the `dpf` source checks dealt vectors. Its bound of 2^-64 needs all their bits. */
MT_CHECKED mt_status mt_challenge_weights(mt_party *party, uint64_t *weights, const uint64_t *addresses,
                                          size_t count, const mt_block *seed);

MT_CHECKED mt_status mt_lot_store(mt_selector *selector, const mt_lot *lot, int side, const mt_block *keys);

/* For a source with a dealer. We deal the component that we lack: the next party is its first evaluator and the
 * previous one its second. So we are first for our MT_NEXT component and second for our MT_PREVIOUS one, and
 * each comes from the peer on the opposite side. */

/* The stream that the dealer shares with the evaluator on its `side`, as each of the two draws it. */
MT_CHECKED mt_status mt_draw_as_dealer(mt_party *party, int side, void *out, size_t size);
MT_CHECKED mt_status mt_draw_as_evaluator(mt_party *party, int side, void *out, size_t size);

/* Draws the evaluators' shares of each position, so that no dealer can choose one. Sets the lot's masks and the
 * `points` that we deal. */
MT_CHECKED mt_status mt_deal_positions(mt_party *party, const mt_lot *lot, uint64_t *points);

/* Draws the roots of the DPF keys that we deal, or of those for our component on `side`, `stride` blocks apart.
 */
MT_CHECKED mt_status mt_deal_roots(mt_party *party, mt_block *const roots[MT_SIDES], size_t count);
MT_CHECKED mt_status mt_take_roots(mt_party *party, int side, mt_block *keys, size_t stride, size_t count);

/* Sends both evaluators all but the roots of DPF keys, and receives the like for our component on `side`. */
MT_CHECKED mt_status mt_send_corrections(mt_party *party, const mt_block *keys, size_t stride, size_t count);
MT_CHECKED mt_status mt_receive_corrections(mt_party *party, int side, mt_block *keys, size_t stride,
                                            size_t count);

#endif
