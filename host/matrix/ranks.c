/* All features search side by side. A step picks the thresholds that cut the span found so far into 2^height
 * parts, and compares the cell with each. */
#include "matrix/ranks.h"

#include "mpc/circuits/compare.h"

/* The search of one kind of features. Vectors have a plane for each value. */
typedef struct {
    const mt_feature_kind *kind;
    size_t lanes;
    mt_search_step step;
    size_t thresholds, first_compared; /* of this step; where its lanes start in the comparison */
    mt_planes known;                   /* the vector of all bits found so far */
    mt_planes digit;                   /* the same for those of a lower digit */
    mt_planes part;                    /* the same for this step's alone */
} search;

typedef struct {
    const mt_matrix_batch *batch;
    mt_planes cells;
    search searches[MT_MOST_KINDS];
    search *active[MT_MOST_KINDS]; /* those that have this step */
    size_t active_count, compared_lanes;
    mt_scope *memory; /* lasts for all steps */
} searching;

static void begin_step(searching *all, unsigned number) {
    const mt_matrix_layout *layout = &all->batch->model->layout;
    all->active_count = all->compared_lanes = 0;
    for (search *s = all->searches; s < all->searches + layout->kind_count; s++) {
        s->step = mt_search_step_of(layout, s->kind, number);
        s->thresholds = mt_low_mask(s->step.height);
        s->first_compared = all->compared_lanes;
        all->compared_lanes += s->thresholds * s->lanes;
        if (s->step.height > 0)
            all->active[all->active_count++] = s;
    }
}

/* The first step has only one span, and so needs no pick. */
static mt_status find_thresholds(const searching *all, mt_planes out, unsigned number) {
    const mt_matrix_batch *batch = all->batch;
    MT_SCRATCH(scope, batch->ledger->party);
    mt_plane_pick picks[MT_MOST_KINDS];
    for (size_t i = 0; i < all->active_count; i++) {
        const search *s = all->active[i];
        const mt_plane_table *table = mt_threshold_table(batch->model, number, (size_t)(s - all->searches));
        picks[i] = (mt_plane_pick){.out = mt_take_planes(&scope, out.count, s->thresholds * s->lanes),
                                   .rows = table->size.rows};
        MT_TRY(mt_scope_status(&scope));
        if (number == 0) {
            MT_TRY(mt_spread_first_row(batch->ledger->party, picks[i].out, table, batch->queries));
            continue;
        }
        MT_TRY(mt_reading_open(batch->ledger, &picks[i].reading, table, batch->queries));
        mt_reading_put(picks[i].reading, 0, s->known);
    }
    if (number > 0)
        MT_TRY(mt_pick_planes(batch->ledger, picks, all->active_count));
    for (size_t i = 0; i < all->active_count; i++)
        mt_copy_lanes(out, all->active[i]->first_compared, picks[i].out, 0, picks[i].out.lanes);
    return MT_OK;
}

static size_t first_cell(const searching *all, const search *s) {
    return s->kind->first_place * all->batch->queries;
}

/* A missing cell is above no threshold. */
static mt_status compare_cells(const searching *all, mt_planes above, unsigned number) {
    mt_ledger *ledger = all->batch->ledger;
    MT_SCRATCH(scope, ledger->party);
    size_t key_bits = all->cells.count - 1;
    mt_planes thresholds = mt_take_planes(&scope, key_bits, above.lanes);
    mt_planes cells = mt_take_planes(&scope, key_bits + 1, above.lanes);
    mt_planes never = mt_take_zero_planes(&scope, 1, above.lanes);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(find_thresholds(all, thresholds, number));
    for (size_t i = 0; i < all->active_count; i++) {
        const search *s = all->active[i];
        for (size_t t = 0; t < s->thresholds; t++)
            mt_copy_lanes(cells, s->first_compared + t * s->lanes, all->cells, first_cell(all, s), s->lanes);
    }
    mt_comparison comparison = {.x = mt_planes_from(cells, 0, key_bits),
                                .y = thresholds,
                                .skip = mt_plane(cells, key_bits),
                                .instead = never};
    return mt_greater(ledger, above, &comparison, all->batch->ripple);
}

/* A cell is in part k if it is above threshold k - 1 and not above threshold k. Every cell is above "threshold
 * -1", but for a missing one in the first step. So that is in no part, then or later. */
static mt_status find_part(const searching *all, search *s, mt_planes above) {
    s->part = mt_take_planes(all->memory, s->thresholds + 1, s->lanes);
    MT_TRY(mt_scope_status(all->memory));
    mt_planes lowest = mt_plane(s->part, 0);
    if (s->step.known == 0)
        mt_copy_lanes(lowest, 0, mt_plane(all->cells, all->cells.count - 1), first_cell(all, s), s->lanes);
    else
        mt_planes_clear(lowest);
    mt_planes_negate(lowest, all->batch->ledger->party);
    for (size_t t = 0; t < s->thresholds; t++) {
        mt_planes next = mt_plane(s->part, t + 1);
        mt_copy_lanes(next, 0, above, s->first_compared + t * s->lanes, s->lanes);
        mt_planes_xor(mt_plane(s->part, t), next);
    }
    return MT_OK;
}

/* A vector that takes in the step's bits: value j and part k become value j * parts + k. */
typedef struct {
    mt_planes *vector;
    mt_planes part, longer;
} extension;

static mt_planes values_in_part(const extension *e, size_t k) {
    return mt_planes_every(e->longer, k, e->part.count, e->vector->count);
}

/* The parts add up to one, so the last needs no gates. */
static void finish_extension(const extension *e) {
    mt_planes last = values_in_part(e, e->part.count - 1);
    mt_planes_add_many(last, *e->vector, values_in_part(e, 0), e->part.count - 1, e->longer.step);
    *e->vector = e->longer;
}

static mt_status extend_vectors(const searching *all, extension *extensions, size_t count) {
    mt_ledger *ledger = all->batch->ledger;
    MT_BUFFER(gates);
    for (extension *e = extensions; e < extensions + count; e++) {
        e->longer = mt_take_planes(all->memory, e->vector->count * e->part.count, e->part.lanes);
        MT_TRY(mt_scope_status(all->memory));
        for (size_t k = 0; k + 1 < e->part.count; k++) {
            mt_gates in_part = {values_in_part(e, k), *e->vector,
                                mt_plane_repeated(e->part, k, e->vector->count)};
            mt_buffer_append(&gates, &in_part, sizeof in_part);
        }
    }
    MT_TRY(mt_buffer_status(&gates));
    if (count > 0)
        MT_TRY(mt_and(ledger, (const mt_gates *)gates.data, gates.size / sizeof(mt_gates)));
    for (const extension *e = extensions; e < extensions + count; e++)
        finish_extension(e);
    return MT_OK;
}

/* The highest digit's vector is that of all known bits. After a lower digit's last step, nothing needs those.
 */
static bool extends_known(const mt_feature_kind *kind, mt_search_step step) {
    return step.known > 0 && (step.digit == 0 || step.known + step.height < kind->rank_bits);
}

static bool extends_digit(mt_search_step step) {
    return step.digit > 0 && !step.starts_digit;
}

/* See MT_FOLDED_BITS. Of a unit vector, this leaves a unit vector. */
static mt_planes fold_ranks(mt_planes ranks) {
    mt_planes lowest = mt_plane(ranks, 0);
    mt_planes_add_many(lowest, lowest, mt_plane(ranks, 1), ranks.count / 2, 2 * ranks.step);
    return mt_planes_every(ranks, 0, 2, ranks.count / 2);
}

static mt_status take_step(searching *all, mt_reading *const *digits, unsigned number) {
    begin_step(all, number);
    mt_planes above = mt_take_planes(all->memory, 1, all->compared_lanes);
    MT_TRY(mt_scope_status(all->memory));
    MT_TRY(compare_cells(all, above, number));
    extension extensions[2 * MT_MOST_KINDS];
    size_t count = 0;
    for (size_t i = 0; i < all->active_count; i++) {
        search *s = all->active[i];
        MT_TRY(find_part(all, s, above));
        if (s->step.starts_digit)
            *(s->step.digit == 0 ? &s->known : &s->digit) = s->part;
        if (extends_known(s->kind, s->step))
            extensions[count++] = (extension){.vector = &s->known, .part = s->part};
        if (extends_digit(s->step))
            extensions[count++] = (extension){.vector = &s->digit, .part = s->part};
    }
    MT_TRY(extend_vectors(all, extensions, count));
    for (size_t i = 0; i < all->active_count; i++) {
        const search *s = all->active[i];
        if (!s->step.ends_digit)
            continue;
        mt_planes vector = s->step.digit == 0 ? s->known : s->digit;
        mt_reading_put(digits[s->step.digit], s->kind->first_row,
                       s->kind->is_folded ? fold_ranks(vector) : vector);
    }
    return MT_OK;
}

mt_status mt_find_ranks(const mt_matrix_batch *batch, mt_reading *const *digits, mt_planes cells) {
    MT_SCRATCH(memory, batch->ledger->party);
    const mt_matrix_layout *layout = &batch->model->layout;
    searching all = {.batch = batch, .cells = cells, .memory = &memory};
    for (size_t k = 0; k < layout->kind_count; k++)
        all.searches[k] = (search){.kind = &layout->kinds[k], .lanes = layout->kinds[k].count * batch->queries};
    for (unsigned number = 0; number < layout->search_steps; number++)
        MT_TRY(take_step(&all, digits, number));
    return MT_OK;
}

/* Returns the bytes of the vector that it makes. */
static double add_extension_cost(mt_cost *cost, unsigned known, unsigned height, size_t lanes) {
    mt_gates_cost(cost, ldexp((double)mt_low_mask(height), (int)known), lanes);
    return mt_planes_bytes(ldexp(1, (int)(known + height)), lanes);
}

void mt_find_ranks_cost(mt_cost *cost, const mt_matrix_layout *layout, size_t queries, bool ripple) {
    mt_cost own = {0};
    double vectors = 0;
    for (unsigned number = 0; number < layout->search_steps; number++) {
        size_t compared = 0;
        bool extends = false;
        for (const mt_feature_kind *kind = layout->kinds; kind < layout->kinds + layout->kind_count; kind++) {
            mt_search_step step = mt_search_step_of(layout, kind, number);
            mt_table_size size = mt_threshold_table_size(layout, kind, step);
            size_t lanes = kind->count * queries;
            if (step.height == 0)
                continue;
            compared += mt_low_mask(step.height) * lanes;
            if (number > 0) {
                mt_reading_cost(&own, &size, queries);
                mt_plane_pick_cost(&own, &size, queries, 1);
            }
            if (extends_known(kind, step))
                vectors += add_extension_cost(&own, step.known, step.height, lanes);
            if (extends_digit(step))
                vectors += add_extension_cost(&own, step.known_of_digit, step.height, lanes);
            extends |= extends_known(kind, step) || extends_digit(step);
        }
        own.rounds += (number > 0) + extends;
        mt_greater_cost(&own, compared, layout->shape.key_bits, ripple);
        /* The cells and the thresholds, and the comparison's own copies. */
        vectors += number == 0 ? 4 * mt_planes_bytes(layout->shape.key_bits, compared) : 0;
    }
    own.scratch += vectors;
    mt_cost_add(cost, &own, 1);
}
