#include "tests/support/trio.h"

#include <sched.h>

#include "model/results.h"
#include "tests/support/switchboard.h"

size_t trio_sent_count(const trio *t, int role) {
    return t->sent[role].size / sizeof(message);
}

const message *trio_sent(const trio *t, int role, size_t index) {
    return (const message *)t->sent[role].data + index;
}

size_t trio_progress(const trio *t, int role) {
    size_t count = 0;
    for (size_t i = 0; i < trio_sent_count(t, role); i++)
        count += trio_sent(t, role, i)->kind != MT_MSG_PROBE;
    return count;
}

/* The tracks' threads send in any order, so they are taken one by one. */
static void append_messages(mt_buffer *all, const trio *t, int role, unsigned track) {
    for (size_t i = 0; i < trio_sent_count(t, role); i++) {
        const message *m = trio_sent(t, role, i);
        if (m->track != track || m->kind == MT_MSG_PROBE || m->kind == MT_MSG_GOODBYE)
            continue;
        mt_write_number(all, (uint64_t)m->to, 1);
        mt_write_number(all, m->kind, 1);
        mt_write_number(all, m->size, 8);
        mt_buffer_append(all, m->data, m->size);
    }
}

void trio_transcript(mt_buffer *all, const trio *t) {
    for (int role = 0; role < MT_PARTIES; role++)
        for (unsigned track = 0; track < MT_MAX_TRACKS; track++)
            append_messages(all, t, role, track);
}

uint64_t *peek(mt_party *party, mt_words words) {
    if (!party->engine->backend->is_host || mt_engine_wait(party->engine) != MT_OK)
        ck_abort_msg("the words cannot be reached");
    return (uint64_t *)words.address;
}

static void force_route(mt_plan *plan, const mt_shape *shape, const forced_route *forced) {
    mt_layout layout = mt_layout_of(shape, plan->stride);
    for (unsigned table = 0, used = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(&layout, table, 1);
        if (use.reads == 0)
            continue;
        mt_access *access = &plan->route.accesses[table];
        access->block_bits = (uint8_t)MT_MIN(forced->block_bits, mt_address_bits(&use.shape));
        if (shape->source == MT_SOURCE_AUTO)
            access->source = forced->mixed && used++ % 2 == 0 ? MT_SOURCE_DPF : MT_SOURCE_RSS;
    }
}

static void force_lookup(mt_plan *plan, const mt_shape *shape, mt_access forced) {
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++) {
        mt_table_use use = mt_lookup_use(shape, table, 1);
        plan->lookup.accesses[table] =
            (mt_access){forced.source, (uint8_t)MT_MIN(forced.block_bits, mt_address_bits(&use.shape))};
    }
}

/* For an imagined link, so that the plan does not depend on this machine's speed. */
static void choose_plan(trio *t, const mt_shape *shape) {
    uint32_t tracks = MT_MAX(t->request.tracks, 1U);
    uint32_t batch = t->request.batch != 0 ? t->request.batch : (uint32_t)mt_ceil_div(t->rows, tracks);
    mt_conditions conditions = {.request = {MT_MAX(t->request.stride, 1U), batch, tracks, t->request.matrix},
                                .rows = t->rows,
                                .latency = 1e-4,
                                .bytes_per_second = 1e8,
                                .memory = 1 << 30,
                                .threads = 1};
    OK(mt_plan_choose(&t->plan, shape, &conditions));
    if (t->route.block_bits != 0 || t->plan.method == MT_METHOD_MATRIX)
        t->plan.ripple_from = t->route.ripple;
    if (t->route.block_bits != 0 && t->plan.method == MT_METHOD_WALK)
        force_route(&t->plan, shape, &t->route);
    if (t->route.lookup.block_bits != 0)
        force_lookup(&t->plan, shape, t->route.lookup);
}

mt_status trio_ask_rows(trio *t, mt_session *session) {
    MT_SCOPE(scope);
    mt_id *ids = mt_take(&scope, t->rows, sizeof *ids);
    for (size_t row = 0; t->records != NULL && row < t->rows; row++)
        ids[row] = id_of_number(t->ids[row]);
    MT_TRY(mt_session_ask(session, t->results, &(mt_batch_cells){t->cells, ids, .count = t->rows}));
    mt_decode_results(t->answers, &session->schema, &session->shape, t->results, t->rows);
    t->answered = true;
    return MT_OK;
}

static mt_status ask(trio *t, mt_session *session) {
    if (t->ask != NULL)
        return t->ask(t, session);
    MT_TRY(mt_session_prepare(session, &t->plan));
    if (t->filled > 0)
        MT_TRY(mt_session_fill(session, t->filled));
    MT_TRY(trio_ask_rows(t, session));
    return mt_session_finish(session);
}

static mt_status run_session(trio *t, mt_link *link, void *forest) {
    mt_session *session = mt_alloc(1, sizeof *session);
    mt_metrics metrics = {0};
    mt_session_settings settings = {
        .backend = t->backends[link->self],
        .memory = t->memory_of_a_party > 0 ? t->memory_of_a_party : 1 << 30,
        .capped = t->capped,
        .metrics = &metrics,
        .forest = forest,
        .cutoffs = t->cutoffs.count,
        .cutoff_keys = t->cutoff_keys,
        .records = t->records != NULL && link->self == MT_MODEL_OWNER ? &t->records->records : NULL};
    mt_status status = mt_session_begin(session, link, &settings);
    if (status == MT_OK)
        status = link->self == MT_FEATURE_OWNER ? ask(t, session) : mt_session_serve(session);
    for (int phase = 0; phase < MT_PHASES; phase++)
        t->tally[link->self][phase] = mt_session_tally(session, (mt_phase)phase);
    t->left_a_check[link->self] = mt_session_left_a_check(session);
    mt_session_end(session);
    mt_free(session);
    return status;
}

static mt_status start_play(trio *t, mt_track *track, const mt_block *keys, mt_scope *scope) {
    mt_party *party = &track->party;
    mt_block pair_keys[] = {keys[mt_self(party)], keys[mt_role_at(party, MT_PREVIOUS)]};
    mt_backend *backend;
    MT_TRY(mt_open_back_end(&backend, &(mt_gpus){0}, 0, 1));
    MT_TRY(mt_engine_open(&track->engine, backend));
    /* Most scenes need more, and so allocate too. */
    MT_TRY(mt_party_equip(party, &track->engine, pair_keys, 100 << 10));
    scope->stack = mt_lasting(party);
    mt_context_settings settings = {.source = (mt_source)t->disclosure.source,
                                    .per_row = t->demand,
                                    .rows = 1,
                                    .alpha = mt_take_shares(scope, TAGGED_WORDS),
                                    .alpha_words = TAGGED_WORDS};
    mt_share_random(party, settings.alpha, TAGGED_WORDS);
    MT_TRY(mt_context_open(&track->context, party, &settings));
    return t->play(&track->context);
}

static mt_status run_play(trio *t, mt_link *link, void *keys) {
    MT_SCOPE(scope);
    mt_track *track = mt_take(&scope, 1, sizeof *track);
    mt_party_start(&track->party, link, 0);
    mt_scope keys_of_tags = {0};
    mt_status status = start_play(t, track, keys, &keys_of_tags);
    mt_context_close(&track->context);
    mt_scope_end(&keys_of_tags);
    mt_party_end(&track->party);
    mt_engine_close(&track->engine);
    return status;
}

size_t trio_answer_width(const trio *t) {
    if (t->cutoffs.count > 0)
        return 1 + (t->records != NULL && t->records->records.for_rows.found);
    return mt_answer_width(t->records != NULL ? &t->records->records.for_rows : &t->forest->schema);
}

static void choose_back_ends(trio *t) {
    for (int role = 0; role < MT_PARTIES; role++)
        if (t->backends[role].choice == MT_BACKEND_AUTO)
            t->backends[role].choice = MT_BACKEND_CPU;
}

/* Does what the two owners do before a session. */
static void prepare_session(trio *t, mt_padded_forest *padded) {
    mt_shape shape;
    if (t->disclosure.method == MT_METHOD_AUTO)
        t->disclosure.method = t->request.matrix.slots != 0 ? MT_METHOD_MATRIX : MT_METHOD_WALK;
    if (t->records != NULL)
        shape = t->records->shape;
    else
        OK(mt_disclose(&shape, t->forest, &t->disclosure));
    OK(mt_pad_forest(padded, t->forest, &shape));
    if (t->cutoffs.count > 0) {
        mt_score_form form;
        mt_find_score_form(&form, t->forest);
        OK(mt_failure_raise(&form.unfit));
        mt_cutoff_keys(t->cutoff_keys, &t->cutoffs, &form, &t->forest->schema, &shape);
        shape.cutoffs = (uint32_t)t->cutoffs.count;
    }
    t->shape = shape;
    if (t->plan.tracks == 0)
        choose_plan(t, &shape);
    t->answers = mt_take(&t->memory, t->rows * trio_answer_width(t), sizeof(double));
    t->results = mt_take(&t->memory, t->rows * mt_shape_result_words(&shape), sizeof *t->results);
}

void trio_run(trio *t) {
    choose_back_ends(t);
    if (t->play != NULL) {
        mt_block fresh[MT_PARTIES];
        OK(mt_random(fresh, sizeof fresh));
        run_on_links(t, run_play, t->keys != NULL ? (void *)t->keys : fresh);
        return;
    }
    mt_padded_forest padded = {0};
    prepare_session(t, &padded);
    run_on_links(t, run_session, &padded);
    mt_padded_free(&padded);
}

void trio_run_alone(trio *t, mt_link *link) {
    mt_padded_forest padded = {0};
    choose_back_ends(t);
    prepare_session(t, &padded);
    mt_failure_keep(&t->outcome[link->self], run_session(t, link, &padded));
    mt_padded_free(&padded);
}

void trio_free(trio *t) {
    for (int role = 0; role < MT_PARTIES; role++)
        mt_buffer_free(&t->sent[role]);
    mt_scope_end(&t->memory);
}

bool trio_is_right(const trio *t) {
    const mt_schema *schema = &t->forest->schema;
    MT_SCOPE(scope);
    size_t width = trio_answer_width(t);
    size_t brought = schema->features - (t->records != NULL ? t->records->recipe.columns : 0);
    double *joined = mt_take(&scope, schema->features, sizeof *joined);
    bool right = t->answered;
    for (size_t row = 0; right && row < t->rows; row++) {
        double answer[20], sums[20];
        memcpy(joined, t->cells + row * brought, brought * sizeof *joined);
        bool found = t->records == NULL || join_record(joined, t->records, t->forest, t->ids[row]);
        mt_forest_predict(t->forest, answer, sums, joined);
        if (t->cutoffs.count > 0)
            answer[0] = (double)mt_band_of(&t->cutoffs, answer[mt_prediction_width(schema) - 1]);
        size_t predicted = t->cutoffs.count > 0 ? 1 : mt_prediction_width(schema);
        bool is_blank = !found && !t->records->recipe.answers_unknown;
        answer[predicted] = found;
        for (size_t i = 0; i < width; i++) {
            double given = t->answers[row * width + i];
            right &= is_blank && i < predicted ? isnan(given) != 0 : fabs(answer[i] - given) <= 1e-12;
        }
    }
    return right;
}

void trio_expect_right(trio *t) {
    trio_run(t);
    for (int role = 0; role < MT_PARTIES; role++)
        ck_assert_msg(t->outcome[role].status == MT_OK, "%s: %s", mt_role_name(role), t->outcome[role].text);
    ck_assert(t->forest == NULL || trio_is_right(t));
}

void stay_on_one_core(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one, &one), 0);
}
