#include "kernels/operands.h"

#include "kernels/challenge.h"
#include "kernels/dpf.h"

static void note_bits(mt_operands *found, const mt_words *words, size_t first, size_t end, mt_operand_use use) {
    if (mt_has_words(*words) && end > first)
        found->all[found->count++] = (mt_operand){words, first, end, use, .alignment = 1};
}

static void note(mt_operands *found, const mt_words *words, size_t count, mt_operand_use use) {
    note_bits(found, words, 0, 64 * count, use);
}

/* For an operand that a back end may read in whole blocks. */
static void note_blocks(mt_operands *found, const mt_words *words, size_t blocks) {
    size_t before = found->count;
    note(found, words, blocks * MT_BLOCK_WORDS, MT_READS);
    if (found->count > before)
        found->all[before].alignment = MT_BLOCK_WORDS;
}

/* From the start of the first of `count` things to the end of the last. */
static size_t reach(size_t count, size_t apart, size_t length) {
    return count == 0 || length == 0 ? 0 : (count - 1) * apart + length;
}

static void of_add(mt_operands *found, const mt_add_step *s) {
    size_t one_term = reach(s->runs, s->term_step, s->words);
    note(found, &s->out, reach(s->runs, s->out_step, s->words), MT_WRITES);
    note(found, &s->base, reach(s->runs, s->base_step, s->words), MT_READS);
    note(found, &s->terms, reach(s->term_count, s->terms_apart, one_term), MT_READS);
}

static size_t end_of_runs(const mt_copy_step *s, const mt_bit_runs *runs, size_t length) {
    return runs->first + reach(s->groups, runs->groups_apart, reach(s->runs, runs->apart, length));
}

static void of_copy(mt_operands *found, const mt_copy_step *s) {
    size_t end = end_of_runs(s, &s->to, s->length);
    note_bits(found, &s->to.words, s->to.first, s->clears_spare ? 64 * mt_words_for(end) : end, MT_WRITES);
    note_bits(found, &s->from.words, s->from.first, end_of_runs(s, &s->from, s->spreads ? 1 : s->length),
              MT_READS);
}

static void of_transpose(mt_operands *found, const mt_transpose_step *s) {
    size_t field_words = reach(mt_words_for(s->width), s->word_step, reach(s->lanes, s->field_step, 1));
    note(found, &s->planes, reach(s->width, s->plane_step, mt_words_for(s->lanes)),
         s->to_planes ? MT_WRITES : MT_READS);
    note(found, &s->fields, field_words, s->to_planes ? MT_READS : MT_WRITES);
}

static void of_shift(mt_operands *found, const mt_shift_step *s) {
    note(found, &s->planes, reach((size_t)1 << s->bits, s->plane_step, s->words), MT_WRITES);
    note(found, &s->shift, reach(s->bits, s->shift_step, s->words), MT_READS);
}

static void of_draw(mt_operands *found, const mt_draw_step *s) {
    note(found, &s->out, reach(s->runs, s->step, s->words), MT_WRITES);
    note(found, &s->added_to, reach(s->runs, s->step, s->words), MT_ACCUMULATES);
    note(found, &s->key, MT_BLOCK_WORDS, MT_READS);
}

static void note_factors(mt_operands *found, const mt_words x[2], const mt_words y[2], size_t words) {
    for (size_t i = 0; i < 2; i++) {
        note(found, &x[i], words, MT_READS);
        note(found, &y[i], words, MT_READS);
    }
}

static void of_gate(mt_operands *found, const mt_gate_step *s) {
    note(found, &s->out, s->words, MT_WRITES);
    note_factors(found, s->x, s->y, s->words);
}

static void of_lane_pick(mt_operands *found, const mt_lane_pick_step *s) {
    note(found, &s->out, reach(s->reads, s->whole_width, s->width) * s->words, MT_ACCUMULATES);
    note(found, &s->vectors, reach(s->reads, s->whole_rows, s->rows) * s->words, MT_READS);
    note(found, &s->table, reach(s->rows, s->whole_width, s->width) * s->words, MT_READS);
}

static void of_plane_pick(mt_operands *found, const mt_plane_pick_step *s) {
    size_t vector_words = reach(s->groups, s->vector_step, s->rows * s->words);
    note(found, &s->out, s->width * s->groups * s->words, MT_ACCUMULATES);
    note(found, &s->vectors, vector_words, MT_READS);
    note(found, &s->added, vector_words, MT_READS);
    note(found, &s->columns, s->width * s->groups * s->column_words, MT_READS);
}

static void of_select(mt_operands *found, const mt_select_step *s) {
    size_t vectors = s->groups * s->per_group;
    note(found, &s->out, s->words * vectors, MT_ACCUMULATES);
    note(found, &s->table, s->words * s->groups * s->rows, MT_READS);
    note_blocks(found, &s->keys, s->ring.capacity * mt_key_step(&s->ring));
    note(found, &s->shifts, vectors, MT_READS);
}

static void of_expand(mt_operands *found, const mt_expand_step *s) {
    note(found, &s->nodes, (s->count << s->levels) * MT_BLOCK_WORDS, MT_WRITES);
    note(found, &s->keys, reach(s->count, s->key_step, (MT_DPF_LEVELS + s->levels) * MT_BLOCK_WORDS), MT_READS);
}

static void of_challenge(mt_operands *found, const mt_challenge_step *s) {
    note(found, &s->table, MT_CHALLENGE_WORDS * s->rows, MT_WRITES);
    note(found, &s->seed, MT_BLOCK_WORDS, MT_READS);
}

static void of_combine(mt_operands *found, const mt_combine_step *s) {
    note(found, &s->out, s->words, MT_WRITES);
    note(found, &s->pieces, reach(s->piece_count, s->piece_step, s->words), MT_READS);
    note(found, &s->weights, s->piece_count, MT_READS);
}

static void of_dots(mt_operands *found, const mt_dots_step *s) {
    note(found, &s->out, s->left_count + s->right_count - 1, MT_ACCUMULATES);
    note(found, &s->left, reach(s->left_count, s->piece_step, s->words), MT_READS);
    note(found, &s->right, reach(s->right_count, s->piece_step, s->words), MT_READS);
}

static void of_weighted_sum(mt_operands *found, const mt_weighted_sum_step *s) {
    note(found, &s->out, 1, MT_ACCUMULATES);
    note(found, &s->words, s->counts[0] * s->counts[1] * s->counts[2], MT_READS);
    for (size_t i = 0; i < MT_COUNT(s->weights); i++)
        note(found, &s->weights[i], s->counts[i], MT_READS);
}

static void of_gate_claim(mt_operands *found, const mt_gate_claim_step *s) {
    size_t blocks = s->pages * s->blocks;
    note(found, &s->out, 1, MT_ACCUMULATES);
    note(found, &s->evidence, MT_GATE_BLOCK * blocks, MT_READS);
    note(found, &s->x, MT_GATE_BLOCK * blocks, MT_READS);
    note(found, &s->y, MT_GATE_BLOCK * blocks, MT_READS);
    note(found, &s->gamma, blocks, MT_READS);
    note(found, &s->lambda, MT_GATE_BLOCK, MT_READS);
}

static void of_cross(mt_operands *found, const mt_cross_step *s) {
    note(found, &s->sums, MT_CROSS_WORDS, MT_ACCUMULATES);
    note_factors(found, s->x, s->y, MT_GATE_BLOCK * s->pages * s->blocks);
    note(found, &s->gamma, s->pages * s->blocks, MT_READS);
}

static void of_source(mt_operands *found, const mt_terms_step *s, const mt_term_source *source) {
    size_t entries = reach(s->groups, source->groups_apart, reach(s->items, source->items_apart, 1));
    size_t string_words = source->are_bits ? mt_words_for(entries) : entries;
    note(found, &source->strings, reach(source->count, source->step, string_words), MT_READS);
    note(found, &source->weights, source->count, MT_READS);
}

static void of_terms(mt_operands *found, const mt_terms_step *s) {
    size_t end = s->first + mt_listed_terms(s);
    of_source(found, s, &s->sources[0]);
    of_source(found, s, &s->sources[1]);
    note(found, &s->scale, reach(s->groups, s->scale_step, s->scales_lanes ? mt_words_for(s->items) : 1),
         MT_READS);
    note(found, &s->products, 1, MT_ACCUMULATES);
    if (!mt_has_words(s->run_weights)) {
        note_bits(found, &s->elements, 64 * s->first, 64 * end, MT_WRITES);
        return;
    }
    note(found, &s->run_weights, mt_ceil_div(end, s->run_length), MT_READS);
    note(found, &s->elements, s->run_length, MT_ACCUMULATES);
}

void mt_find_operands(mt_operands *found, const mt_step *step) {
    found->count = 0;
    switch (step->kind) {
#define FIND(kind, member)                 \
    case kind:                             \
        of_##member(found, &step->member); \
        break;
        MT_EACH_STEP(FIND)
#undef FIND
    }
}

bool mt_step_is_aligned(const mt_step *step) {
    mt_operands operands;
    mt_find_operands(&operands, step);
    for (const mt_operand *operand = operands.all; operand < operands.all + operands.count; operand++)
        if ((uintptr_t)operand->words->address % (operand->alignment * sizeof(uint64_t)) != 0)
            return false;
    return true;
}

/* Counts bits from address zero. Addresses have at most 57 bits, so that fits. */
static uint64_t start_of(const mt_operand *operand) {
    return 8 * (uint64_t)(uintptr_t)operand->words->address;
}

static bool clash(const mt_operand *a, const mt_operand *b) {
    if (a->use == b->use && a->use != MT_WRITES)
        return false;
    return start_of(a) + a->first_bit < start_of(b) + b->end_bit &&
           start_of(b) + b->first_bit < start_of(a) + a->end_bit;
}

bool mt_operands_clash(const mt_operands *a, const mt_operands *b) {
    for (size_t i = 0; i < a->count; i++)
        for (size_t j = 0; j < b->count; j++)
            if (clash(&a->all[i], &b->all[j]))
                return true;
    return false;
}
