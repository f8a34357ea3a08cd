/* Who gets a session, on which terms, and what that session asks of its server. */
#include "service/visit.h"

/* What a session holds before it has a plan. */
static const double least_of_a_session = 1e6;

/* A session whose terms have shrunk has this share of --timeout to make way for the next. One with a replaced
 * model is idle once it has had no batch for as long. */
static const double share_on_old_terms = 1.0 / 3;

/* After its deadline a session is left this long to finish the checks of batches that have been recorded. */
static const double seconds_to_finish = 1;

static const char terms_have_ended[] =
    "what this feature owner may have of that version has changed, or the version is withdrawn; connect anew";

/* Where there are several feature owners, none gets over half of the places. The lock is held. */
static const char *why_no_place(const mt_visit *v) {
    const mt_admission *admission = v->admission;
    size_t taken = 0, own = 0;
    for (const mt_visit *other = LIST_FIRST(&admission->visits); other != NULL;
         other = LIST_NEXT(other, others)) {
        taken += other->has_slot;
        own += other->has_slot && other->account == v->account;
    }
    if (taken >= admission->settings.most_sessions)
        return "it has as many sessions as its --sessions allows";
    if (admission->feature_owners > 1 && own > 0 &&
        2 * (own + 1) > MT_MAX(admission->settings.most_sessions, (size_t)4))
        return "this feature owner has its share of the server already";
    return NULL;
}

/* The lock is held. */
static mt_visit *find_kept_place(const mt_visit *v, const mt_call *call) {
    for (mt_visit *other = LIST_FIRST(&v->admission->visits); other != NULL; other = LIST_NEXT(other, others))
        if (other->has_slot && other->keeps_place && other->account == v->account &&
            mt_same(other->greeting.session, call->replaces, sizeof call->replaces))
            return other;
    return NULL;
}

static mt_status turn_away(mt_visit *v, const char *reason) {
    mt_mesh_end(&v->mesh, MT_FRAME_BUSY, MT_PEER, reason);
    return MT_FAIL(MT_BAD_INPUT, "busy: %s", reason);
}

static mt_status refuse(mt_visit *v, const char *reason) {
    mt_mesh_end(&v->mesh, MT_FRAME_REFUSAL, MT_PEER, reason);
    return MT_FAIL(MT_BAD_INPUT, "%s", reason);
}

static void keep_place(void *context) {
    mt_visit *v = context;
    MT_LOCKED(&v->admission->lock);
    v->keeps_place = true;
}

static mt_grant hold_rows(void *context, size_t rows) {
    mt_visit *v = context;
    return mt_account_hold(v->account, &v->hold, rows);
}

static mt_status check_deadline(mt_visit *v) {
    if (v->ends_at > 0 && mt_now() > v->ends_at)
        return refuse(v, terms_have_ended); /* check: old terms */
    return MT_OK;
}

static mt_status begin_batch(void *context, size_t rows) {
    mt_visit *v = context;
    v->last_batch_at = mt_now();
    MT_TRY(check_deadline(v));
    return mt_account_begin_batch(v->account, &v->hold, rows) == MT_OK ? MT_OK : refuse(v, mt_error());
}

static mt_status write_down(mt_visit *v, size_t rows) {
    uint64_t minute;
    MT_TRY(mt_account_count(v->account, &v->hold, &minute, rows));
    if (mt_journal_add(v->admission->settings.journal, &v->entry, rows) == MT_OK)
        return MT_OK;
    mt_log("%s", mt_error());
    mt_account_take_back(v->account, minute, rows);
    return MT_FAULT;
}

static mt_status record_rows(void *context, size_t rows) {
    mt_visit *v = context;
    v->last_batch_at = mt_now();
    MT_TRY(check_deadline(v));
    /* The cause has been logged. The path in it is no business of the peers'. */
    return write_down(v, rows) == MT_OK ? MT_OK
                                        : MT_FAIL(MT_FAULT, "the model-owner cannot write to its --state");
}

/* Each answer tests one guess at the secret terms. That is less than the answer to a row tells, but no cap
 * counts it, so a session gets one, and wrong guesses are slowed down. */
static mt_status had_terms(void *context, bool *same, const uint8_t digest[MT_DIGEST_SIZE]) {
    mt_visit *v = context;
    if (atomic_exchange(&v->has_asked_about_terms, true))
        return refuse(v, "a session may ask about an old job only once"); /* check: one guess */
    *same = mt_same(digest, v->offer.former_digest, MT_DIGEST_SIZE);
    if (!*same)
        mt_account_note_guess(v->account);
    return MT_OK;
}

/* The lock is held. */
static mt_status find_place(mt_visit *v, const mt_call *call) {
    mt_admission *admission = v->admission;
    mt_visit *former = find_kept_place(v, call);
    if (admission->settings.endpoint->interrupted)
        return turn_away(v, "it is shutting down");
    if (former == NULL && why_no_place(v) != NULL)
        return turn_away(v, why_no_place(v));
    if (!mt_account_admit(v->account))
        return turn_away(v, "sessions of this feature owner keep ending before their verdict, so it must wait");
    v->tenant =
        (mt_tenant){.share = &v->account->share, .link = &v->mesh.link, .patience = call->patience_ms / 1e3};
    mt_tenant_join(&v->tenant, &admission->turns, former != NULL ? &former->tenant : NULL);
    if (former == NULL && mt_tenant_admit(&v->tenant, least_of_a_session, 0, 0) != MT_OK)
        return turn_away(v, "other sessions hold its --memory");
    if (former != NULL)
        former->has_slot = false;
    v->has_slot = true;
    pthread_cond_broadcast(&admission->changed);
    return MT_OK;
}

static const mt_call *call_of(const mt_visit *v) {
    return &v->mesh.peer[MT_FEATURE_OWNER]->greeting.call;
}

/* The lock is held. */
static mt_status find_offer(mt_visit *v, mt_offer *offer) {
    if (!mt_model_name_is_valid(&call_of(v)->model))
        return refuse(v, "that is no name of a model");
    if (mt_catalog_offer(offer, &v->admission->catalog, &v->member, &call_of(v)->model) != MT_OK)
        return refuse(v, mt_error());
    return offer->forest != NULL ? MT_OK : turn_away(v, "the tables for this feature owner are not loaded yet");
}

/* A plan lasts as long as its session, so what is offered does not depend on the present load. The size of
 * other models is not this feature owner's business, so it counts in coarse steps. */
static void offer_memory(mt_visit *v, mt_session_settings *settings) {
    const mt_admission *admission = v->admission;
    double own = v->offer.model != NULL ? v->offer.model->bytes : 0,
           step = fmax(admission->settings.memory / 32, 1);
    double others = step * ceil(floor(mt_catalog_bytes(&admission->catalog) - own) / step);
    settings->memory = fmax(admission->settings.memory - own - others - least_of_a_session, 0);
    settings->spare = fmax(settings->alone ? settings->memory : settings->memory / 2, 1);
    settings->tenant = settings->alone ? NULL : &v->tenant;
}

static void offer_model(mt_visit *v, mt_session_settings *settings, const mt_offer *offer) {
    v->offer = *offer;
    v->last_batch_at = mt_now();
    v->entry = (mt_journal_entry){.feature_owner = v->account->name, .edition = &v->offer.edition};
    settings->records = &mt_served_keep(offer->model)->records;
    settings->forest = offer->forest;
    settings->edition = offer->edition;
    settings->cutoffs = offer->terms.cutoffs.count;
    settings->cutoff_keys = v->offer.cutoff_keys;
}

/* The lock is held. */
static mt_status find_account(mt_visit *v) {
    const mt_admission_settings *admission = &v->admission->settings;
    v->feature_owner = v->mesh.peer[MT_FEATURE_OWNER]->pin.offered;
    if (mt_endpoint_find(admission->endpoint, &v->member, &v->feature_owner))
        v->account = mt_accounts_find(admission->accounts, v->member.name);
    if (v->account == NULL)
        return refuse(v, "this feature owner is no longer in its cluster file");
    if (mt_account_is_damaged(v->account))
        return refuse(v, "the state file of this feature owner is damaged; the operator's log says more");
    if (mt_account_is_barred(v->account))
        return refuse(v, "a check failed in a session of this feature owner, which is barred until the "
                         "operator runs `mostree unbar`");
    return MT_OK;
}

mt_status mt_take_slot(mt_visit *v, mt_session_settings *settings) {
    static const mt_server_calls calls = {keep_place, hold_rows, begin_batch, record_rows, had_terms};
    mt_admission *admission = v->admission;
    mt_offer offer = {0};
    MT_LOCKED(&admission->lock);
    MT_TRY(find_account(v));
    if (admission->settings.endpoint->self == MT_MODEL_OWNER)
        MT_TRY(find_offer(v, &offer));
    MT_TRY(find_place(v, call_of(v)));
    v->capped = mt_account_is_capped(v->account);
    *settings = (mt_session_settings){.backend = admission->settings.backend,
                                      .metrics = &v->account->metrics,
                                      .server = &calls,
                                      .context = v,
                                      .alone = admission->settings.most_sessions == 1,
                                      .capped = v->capped,
                                      .replaced = &v->replaced};
    if (offer.model != NULL)
        offer_model(v, settings, &offer);
    offer_memory(v, settings);
    return MT_OK;
}

/* A session may go on with a version that has been replaced, as long as it learns no more than a new one would.
 */
static void review_offer(mt_visit *v, const mt_member *member) {
    const mt_catalog *catalog = &v->admission->catalog;
    mt_offer next;
    if (!mt_may_use(member, v->offer.model))
        (void)refuse(v, "this feature owner may no longer use that model"); /* check: a forbidden model */
    if (mt_catalog_upholds(catalog, member, &v->offer))
        v->ends_at = 0;
    else if (v->ends_at == 0)
        v->ends_at = mt_now() + share_on_old_terms * v->admission->settings.endpoint->timeout;
    v->has_old_model = mt_catalog_find(catalog, &v->offer.edition.model) != v->offer.model;
    bool has_next = mt_catalog_offer(&next, catalog, member, &call_of(v)->model) == MT_OK;
    if (has_next && next.forest == NULL)
        return;
    if (!has_next || next.model != v->offer.model || v->ends_at > 0)
        v->replaced = true;
}

void mt_review_slot(mt_visit *v) {
    const mt_admission_settings *admission = &v->admission->settings;
    mt_member member;
    if (!mt_endpoint_find(admission->endpoint, &member, &v->feature_owner) || member.role != MT_FEATURE_OWNER) {
        (void)refuse(v, "this feature owner is no longer in its cluster file");
        return;
    }
    if (mt_accounts_find(admission->accounts, member.name) != v->account ||
        mt_account_is_capped(v->account) != v->capped)
        v->replaced = true;
    if (v->offer.model != NULL)
        review_offer(v, &member);
}

void mt_end_slot_if_due(mt_visit *v, bool memory_is_short) {
    double grace = share_on_old_terms * v->admission->settings.endpoint->timeout;
    bool is_idle = !mt_account_has_batches(v->account, &v->hold) && mt_now() > v->last_batch_at + grace;
    if (v->ends_at > 0 && mt_now() > v->ends_at + seconds_to_finish)
        (void)refuse(v, terms_have_ended);
    else if (memory_is_short && v->has_old_model && is_idle)
        (void)refuse(v, "this idle session held a replaced model, whose memory others need; connect anew");
}
