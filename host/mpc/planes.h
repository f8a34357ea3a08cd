/* Shared numbers, bit-sliced. Plane b holds bit b of every lane's number, 64 lanes to a word, so XOR and AND on
 * words serve all lanes at once. Nothing here sends anything.
 *
 * The bits of a plane's last word past its last lane are *spare*. They may hold anything, and never leave: no
 * message and no proof covers them. */
#ifndef MT_MPC_PLANES_H
#define MT_MPC_PLANES_H

#include "mpc/sharing.h"

/* A view: `count` planes that lie `step` words apart. */
typedef struct {
    mt_shares shares;
    size_t count, lanes, step;
    mt_engine *engine; /* that computes on them */
} mt_planes;

static inline mt_planes mt_dense_planes(mt_engine *engine, mt_shares shares, size_t count, size_t lanes) {
    return (mt_planes){shares, count, lanes, mt_words_for(lanes), engine};
}

/* They hold anything. */
static inline mt_planes mt_take_planes(mt_scope *scope, size_t count, size_t lanes) {
    return mt_dense_planes(mt_engine_of(scope), mt_take_shares(scope, count * mt_words_for(lanes)), count,
                           lanes);
}

static inline mt_planes mt_take_zero_planes(mt_scope *scope, size_t count, size_t lanes) {
    mt_shares zeros = mt_take_zero_shares(scope, count * mt_words_for(lanes));
    return mt_dense_planes(mt_engine_of(scope), zeros, count, lanes);
}

/* The memory that those take. */
static inline double mt_planes_bytes(double count, size_t lanes) {
    return count * MT_SIDES * (double)(mt_words_for(lanes) * sizeof(uint64_t));
}

/* Planes first, first + apart, first + 2 * apart, ... */
static inline mt_planes mt_planes_every(mt_planes planes, size_t first, size_t apart, size_t count) {
    MT_VERIFY(count == 0 || first + (count - 1) * apart < planes.count);
    return (mt_planes){mt_shares_at(planes.shares, first * planes.step), count, planes.lanes,
                       apart * planes.step, planes.engine};
}

static inline mt_planes mt_planes_from(mt_planes planes, size_t first, size_t count) {
    return mt_planes_every(planes, first, 1, count);
}

static inline mt_planes mt_plane(mt_planes planes, size_t index) {
    return mt_planes_from(planes, index, 1);
}

/* One plane, seen `count` times. */
static inline mt_planes mt_plane_repeated(mt_planes planes, size_t index, size_t count) {
    return mt_planes_every(planes, index, 0, count);
}

/* Whether the planes follow one another without a gap. */
static inline bool mt_planes_are_dense(mt_planes planes) {
    return planes.count <= 1 || planes.step == mt_words_for(planes.lanes);
}

/* Whether `planes` has at least the planes and the lanes of `other`. */
static inline bool mt_planes_cover(mt_planes planes, mt_planes other) {
    return planes.count >= other.count && planes.lanes >= other.lanes;
}

/* In these, the first argument says how many planes and lanes there are. */
void mt_planes_copy(mt_planes to, mt_planes from);
void mt_planes_xor(mt_planes sum, mt_planes added);
void mt_planes_negate(mt_planes planes, const mt_party *party);
void mt_planes_clear(mt_planes planes);
/* out = a ^ b */
void mt_planes_add(mt_planes out, mt_planes a, mt_planes b);
/* The same with the sum of `count` views for b: `first`, and those that each lie `apart` words after the last.
 */
void mt_planes_add_many(mt_planes out, mt_planes a, mt_planes first, size_t count, size_t apart);

/* Copies a run of lanes in each of the planes of `to`. */
void mt_copy_lanes(mt_planes to, size_t to_lane, mt_planes from, size_t from_lane, size_t lanes);

/* Lays groups of planes side by side. Lanes k * from.lanes and up of `to` come from the planes of `from` that
 * start at k * apart. */
void mt_planes_join(mt_planes to, mt_planes from, size_t apart);

/* The planes end to end without their spare bits, from bit `at` of `packed`. */
void mt_planes_pack(mt_shares packed, size_t at, mt_planes planes);
void mt_planes_unpack(mt_planes planes, mt_shares packed, size_t at);

/* The same from bit 0, with zeros after them in their last word. */
void mt_planes_pack_whole(mt_shares packed, mt_planes planes);

/* Row l has the bits of lane l. A blank component gives planes of zeros. */
void mt_planes_to_rows(const mt_rows *rows, mt_planes planes);
void mt_planes_of_rows(mt_planes planes, const mt_rows *rows);

static inline size_t mt_planes_bits(mt_planes planes) {
    return planes.count * planes.lanes;
}

#endif
