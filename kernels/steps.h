/* All that the protocol does to shares, as plain data. A back end runs a list of these steps.
 *
 * Words are secret, and every number in a step is public. All back ends give the same bits. Bit n of an array
 * is bit n % 64 of word n / 64. Adding is XOR, and words multiply in GF(2^64); see field.h. A distance that is
 * called a *step* counts words. Operands do not overlap unless a comment allows it. An operand may start at any
 * word, unless a comment asks for more; operands.h states the same for programs to check. */
#ifndef MT_KERNELS_STEPS_H
#define MT_KERNELS_STEPS_H

#include "base/bits.h"
#include "base/wire.h"
#include "kernels/keys.h"
#include "kernels/words.h"

/* For word i of each of `runs` runs:  out = (base + constant + the sum of the terms) without the bits
 * `cleared`. So this copies, adds, negates and clears. `base` may be `out`, and it and `terms` may be absent.
 */
typedef struct {
    mt_words out, base, terms;
    size_t runs, words;
    size_t out_step, base_step, term_step; /* from one run to the next */
    size_t term_count, terms_apart;
    uint64_t constant, cleared;
} mt_add_step;

/* Run r of group g starts at bit first + r * apart + g * groups_apart. */
typedef struct {
    mt_words words;
    size_t first, apart, groups_apart;
} mt_bit_runs;

/* Copies runs of `length` bits. The other bits of `to` stay as they are. */
typedef struct {
    mt_bit_runs to, from;
    size_t groups, runs, length;
    bool clears_spare; /* but for those after each run in its last word, which become zero */
    bool spreads;      /* each run is filled with the first bit of its source */
} mt_copy_step;

/* Between the two forms of `lanes` numbers of `width` bits; see slice.h. Word w of field i is at
 * w * word_step + i * field_step. Lane l is field l / groups + l % groups * (lanes / groups), so lanes that
 * take the groups in turn become fields that lie group by group. Spare bits become zero in the form that is
 * written. */
typedef struct {
    mt_words planes, fields;
    size_t width, lanes, groups;
    size_t plane_step, word_step, field_step;
    bool to_planes;
} mt_transpose_step;

/* Swaps planes j and j ^ d, in each lane by its own d. There are 2^bits planes, and `shift` has the planes of
 * d. */
typedef struct {
    mt_words planes, shift;
    size_t bits, words;
    size_t plane_step, shift_step;
} mt_shift_step;

/* Fills runs, one after another, with AES-CTR under a key of two words, from word `position` of the stream on.
 * The same words are also added to `added_to`, which is laid out alike, unless that is absent. */
typedef struct {
    mt_words out, added_to, key;
    uint64_t serial; /* names the key, so that a back end may keep what it derives from it */
    uint64_t position;
    size_t runs, words, step;
} mt_draw_step;

/* Our term of gates:  out = x'y' + x'y'' + x''y', with AND for multiplying. [0] has one prime, and [1] two. */
typedef struct {
    mt_words out, x[2], y[2];
    size_t words;
} mt_gate_step;

/* Each lane picks from a table of its own. Planes are `words` words, and lie without gaps. To plane
 * a * whole_width + b of `out` this adds the sum over j of (plane a * whole_rows + j of `vectors`) & (plane
 * j * whole_width + b of `table`). So a step may cover just a part of a table. */
typedef struct {
    mt_words out, vectors, table;
    size_t reads, rows, width, words;
    size_t whole_rows, whole_width;
} mt_lane_pick_step;

/* All lanes of a group pick from one table, which is stored by columns. Row j of group g's vector is the
 * `words` words from g * vector_step + j * words, in `vectors` plus `added`, which may be absent. Column b of
 * group g is a string of bits from word (b * groups + g) * column_words. To the words from (b * groups + g) *
 * words of `out` this adds the rows that the column marks. */
typedef struct {
    mt_words out, vectors, added, columns;
    size_t groups, rows, width, words;
    size_t vector_step, column_words;
} mt_plane_pick_step;

/* Word w of row r of group g is table[(w * groups + g) * rows + r], and addresses from `rows` up read as zero.
 * Vector i comes from key first + i of the ring, and reads group i / per_group. The rows j for which its bit
 * j ^ shifts[i] is set are added to out[w * groups * per_group + i]. Shifts are below 2^bits, or absent.
 * `keys` is aligned to a block of two words, since a GPU loads a block at once. */
typedef struct {
    mt_words out, table, keys, shifts;
    size_t groups, rows, words;
    mt_key_ring ring;
    size_t first, per_group;
} mt_select_step;

/* The 2^levels nodes at the bottom of each of `count` DPF keys, which lie `key_step` apart; see dpf.h. */
typedef struct {
    mt_words nodes, keys;
    size_t count, key_step, levels;
} mt_expand_step;

/* The table of challenge.h, for a seed of two words. */
typedef struct {
    mt_words table, seed;
    size_t rows;
} mt_challenge_step;

/* out[i] = the sum over p of weights[p] * pieces[p * piece_step + i], plus its old value if the step `adds`.
 * Without that, a single piece may be `out`. */
typedef struct {
    mt_words out, pieces, weights;
    size_t piece_count, piece_step, words;
    bool adds;
} mt_combine_step;

/* Adds the dot product of left piece p and right piece q to out[p + right_count - 1 - q]. */
typedef struct {
    mt_words out, left, right;
    size_t left_count, right_count, piece_step, words;
} mt_dots_step;

/* Adds to one word the sum over a, b, c of weights[0][a] * weights[1][b] * weights[2][c] * word (a, b, c). The
 * words lie without gaps, and c counts fastest. */
typedef struct {
    mt_words out, words, weights[3];
    size_t counts[3];
} mt_weighted_sum_step;

/* Pages of gates. In each, word p of block i is at p * blocks + i, and has the weight gamma_i * lambda_p. The
 * pages' words lie without gaps, and so do their gammas. `blocks` is a multiple of MT_PAGE_BLOCK_MULTIPLE. */

/* Adds to one word the weighted sum of evidence + (x & y). Both factors may be absent. */
typedef struct {
    mt_words out, evidence, x, y, gamma, lambda;
    size_t pages, blocks;
} mt_gate_claim_step;

/* Row p of `sums` is a polynomial. To its coefficient p + c - 1 - q this adds the sum over all blocks i of
 * gamma_i * (x'_(i,p) & y''_(i,q) + y'_(i,p) & x''_(i,q)). */
typedef struct {
    mt_words sums, x[2], y[2], gamma;
    size_t pages, blocks;
} mt_cross_step;

enum { MT_CROSS_ROW = 2 * MT_GATE_BLOCK, MT_CROSS_WORDS = MT_GATE_BLOCK * MT_CROSS_ROW };

/* A field element for item i of each group g: the sum over `count` strings p of weights[p] times the string's
 * entry g * groups_apart + i * items_apart. Strings lie `step` words apart. A source that is neither
 * listed nor multiplied may be absent.
 *
 * Entries may be words. Then `step` or items_apart is 1, and groups_apart is items * items_apart. Or they are
 * single bits. Then items_apart is 1, and groups_apart is a multiple of 64 or a power of two. */
typedef struct {
    mt_words strings, weights;
    size_t count, step;
    size_t groups_apart, items_apart;
    bool are_bits;
    bool is_listed; /* among the terms */
} mt_term_source;

/* Lists terms of a proof. For each group in turn, each listed source gives its items, times the scale. That is
 * scale[g * scale_step], or with `scales_lanes` scale[g * scale_step + i / 64] * t^(i % 64), or 1 if it is
 * absent.
 *
 * Terms are numbered from `first`. Without `run_weights`, term n is written to elements[n]. With them it is
 * multiplied by run_weights[n / run_length] and added to elements[n % run_length]. Unless `products` is absent,
 * the sum of scale * first source * second source is added to that word.
 */
typedef struct {
    mt_term_source sources[2];
    mt_words scale, elements, run_weights, products;
    size_t groups, items, scale_step;
    size_t first, run_length;
    bool scales_lanes;
} mt_terms_step;

/* Each kind of step, with its member of mt_step. A member `name` has the type mt_name_step. */
#define MT_EACH_STEP(DO)              \
    DO(MT_ADD, add)                   \
    DO(MT_COPY, copy)                 \
    DO(MT_TRANSPOSE, transpose)       \
    DO(MT_SHIFT, shift)               \
    DO(MT_DRAW, draw)                 \
    DO(MT_GATE, gate)                 \
    DO(MT_LANE_PICK, lane_pick)       \
    DO(MT_PLANE_PICK, plane_pick)     \
    DO(MT_SELECT, select)             \
    DO(MT_EXPAND, expand)             \
    DO(MT_CHALLENGE, challenge)       \
    DO(MT_COMBINE, combine)           \
    DO(MT_DOTS, dots)                 \
    DO(MT_WEIGHTED_SUM, weighted_sum) \
    DO(MT_GATE_CLAIM, gate_claim)     \
    DO(MT_CROSS, cross)               \
    DO(MT_TERMS, terms)

#define MT_STEP_KIND(kind, member) kind,
#define MT_STEP_MEMBER(kind, member) mt_##member##_step member;

typedef enum { MT_EACH_STEP(MT_STEP_KIND) } mt_step_kind;

typedef struct {
    mt_step_kind kind;
    union {
        MT_EACH_STEP(MT_STEP_MEMBER)
    };
} mt_step;

static inline size_t mt_listed_terms(const mt_terms_step *step) {
    size_t listed_sources = (size_t)step->sources[0].is_listed + (size_t)step->sources[1].is_listed;
    return step->groups * step->items * listed_sources;
}

#endif
