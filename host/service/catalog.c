#include "service/catalog.h"

double mt_catalog_clear(mt_catalog *catalog) {
    double freed = 0;
    while (catalog->count > 0)
        freed += mt_served_release(catalog->models[--catalog->count]);
    return freed;
}

double mt_catalog_bytes(const mt_catalog *catalog) {
    double bytes = 0;
    for (size_t i = 0; i < catalog->count; i++)
        bytes += catalog->models[i]->bytes;
    return bytes;
}

mt_served_model *mt_catalog_find(const mt_catalog *catalog, const mt_model_name *name) {
    for (size_t i = 0; i < catalog->count; i++)
        if (mt_model_name_covers(name, &catalog->models[i]->edition.model))
            return catalog->models[i];
    return NULL;
}

static const mt_known_model *find_known(const mt_catalog *catalog, const char *name) {
    for (size_t i = 0; i < catalog->known_count; i++)
        if (strcmp(catalog->known[i].name, name) == 0)
            return &catalog->known[i];
    return NULL;
}

static void add_known(mt_catalog *catalog, const mt_known_model *model) {
    if (catalog->known_count < MT_COUNT(catalog->known) && find_known(catalog, model->name) == NULL)
        catalog->known[catalog->known_count++] = *model;
}

static mt_known_model newly_known(const mt_model_name *model, uint32_t loads) {
    mt_known_model known = {.loads = loads};
    memcpy(known.name, model->name, sizeof known.name);
    return known;
}

void mt_catalog_expect(mt_catalog *catalog, const mt_model_name *model) {
    mt_known_model added = newly_known(model, catalog->loads);
    add_known(catalog, &added);
}

/* The models that are served come first, so there is always room for them. */
void mt_catalog_follow(mt_catalog *catalog, const mt_catalog *before) {
    catalog->loads = before->loads + 1;
    for (size_t i = 0; i < catalog->count; i++) {
        mt_known_model added = newly_known(&catalog->models[i]->edition.model, before->loads);
        const mt_known_model *known = find_known(before, added.name);
        add_known(catalog, known != NULL ? known : &added);
    }
    for (size_t i = 0; i < before->known_count; i++)
        add_known(catalog, &before->known[i]);
}

/* Under a misspelt name, terms would leave the model that was meant to reveal more. A model that has been
 * withdrawn is no such mistake, and must not cost a feature owner its others. */
static mt_status check_named_models(const mt_catalog *catalog, const mt_member *feature_owner) {
    for (size_t m = 0; m < feature_owner->named_count; m++)
        if (find_known(catalog, feature_owner->named[m].model) == NULL)
            return MT_FAIL(MT_BAD_INPUT,
                           "its section has terms for \"%s\", and no model of that name is served; correct or "
                           "remove them",
                           feature_owner->named[m].model);
    return MT_OK;
}

static bool takes_list(const mt_served_model *model, mt_cutoff_source source, const mt_member *feature_owner) {
    mt_served_terms terms;
    if (source == MT_CUTOFFS_OF_COMMAND_LINE)
        return model->shares_cutoffs;
    return mt_may_use(feature_owner, model) && mt_find_terms(&terms, feature_owner, model) == MT_OK &&
           terms.source == source;
}

static uint32_t loads_before(const mt_catalog *catalog, const mt_served_model *model) {
    return find_known(catalog, model->edition.model.name)->loads;
}

/* A list can have been meant for only one scale. If a reload brings a model of another, that one alone is
 * refused, so that nobody loses a model that it has been using. */
static mt_status check_scale(const mt_catalog *catalog, const mt_member *feature_owner,
                             const mt_served_model *model, mt_cutoff_source source) {
    for (size_t i = 0; source != MT_CUTOFFS_OF_MODEL && i < catalog->count; i++) {
        const mt_served_model *other = catalog->models[i];
        char name[MT_MODEL_NAME_TEXT];
        if (mt_have_one_scale(model, other) || !takes_list(other, source, feature_owner) ||
            loads_before(catalog, other) > loads_before(catalog, model))
            continue;
        return MT_FAIL(MT_BAD_INPUT,
                       "the same cut-offs would also serve %s, whose scores have another scale; %s",
                       mt_model_name_format(name, &other->edition.model),
                       source == MT_CUTOFFS_OF_SECTION ? "write bands.NAME for each model in its section"
                                                       : "move --bands into each version's options.ini");
    }
    return MT_OK;
}

/* A failure's text is for the operator. */
static mt_status settle_terms(mt_served_terms *terms, const mt_catalog *catalog, const mt_member *feature_owner,
                              const mt_served_model *model) {
    MT_TRY(mt_find_terms(terms, feature_owner, model));
    MT_TRY(check_named_models(catalog, feature_owner));
    return check_scale(catalog, feature_owner, model, terms->source);
}

/* A model that can give no bands, or no label alone, may rightly stand beside others that can. */
static bool is_beyond_model(const mt_served_terms *terms, const mt_served_model *model) {
    if (terms->reveal == MT_REVEAL_BAND)
        return terms->cutoffs.count == 0;
    return terms->reveal == MT_REVEAL_LABEL && model->forest.schema.members > 0;
}

mt_status mt_catalog_check_terms(const mt_catalog *catalog, const mt_cluster *cluster) {
    mt_failure mistake = {0};
    for (size_t m = 0; m < mt_member_count(cluster); m++) {
        const mt_member *member = mt_member_at(cluster, m);
        for (size_t i = 0; member->role == MT_FEATURE_OWNER && i < catalog->count; i++) {
            const mt_served_model *model = catalog->models[i];
            char name[MT_MODEL_NAME_TEXT];
            mt_served_terms terms;
            if (!mt_may_use(member, model) || settle_terms(&terms, catalog, member, model) == MT_OK)
                continue;
            mt_set_error("%s is refused %s: %s", member->name,
                         mt_model_name_format(name, &model->edition.model), mt_error());
            mt_failure_keep(&mistake, is_beyond_model(&terms, model) ? MT_OK : MT_BAD_INPUT);
            mt_log("warning: %s", mt_error());
        }
    }
    return mt_failure_raise(&mistake);
}

static mt_status choose(mt_served_model **chosen, const mt_catalog *catalog, const mt_member *feature_owner,
                        const mt_model_name *wanted) {
    char text[MT_MODEL_NAME_TEXT];
    *chosen = NULL;
    for (size_t i = 0; i < catalog->count; i++) {
        mt_served_model *model = catalog->models[i];
        const mt_model_name *name = &model->edition.model;
        if (!mt_model_name_covers(wanted, name) || !mt_may_use(feature_owner, model))
            continue;
        if (*chosen != NULL && strcmp(name->name, (*chosen)->edition.model.name) != 0)
            return MT_FAIL(MT_BAD_INPUT,
                           "it serves several models, such as %s and %s; choose one with --model-name",
                           (*chosen)->edition.model.name, name->name);
        if (*chosen == NULL || name->version > (*chosen)->edition.model.version)
            *chosen = model;
    }
    if (*chosen != NULL)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "it serves this feature owner no model%s%s", *wanted->name != '\0' ? " " : "",
                   *wanted->name != '\0' ? mt_model_name_format(text, wanted) : "");
}

/* The feature owner is not told why, since the cause may name other models. */
static mt_status refuse_terms(const mt_served_terms *terms, const mt_served_model *model) {
    const char *name = model->edition.model.name;
    if (!is_beyond_model(terms, model))
        return MT_FAIL(MT_BAD_INPUT, "this feature owner's terms do not fit %s; its owner's log says why",
                       name);
    if (terms->reveal == MT_REVEAL_BAND)
        return MT_FAIL(MT_BAD_INPUT,
                       "this feature owner gets only bands, and %s has none; its owner's log says why", name);
    return MT_FAIL(MT_BAD_INPUT, "this feature owner gets only labels, and %s cannot give those alone", name);
}

/* An auditor can work `terms_key` out, and could then try guesses at cut-offs or records against the digest. So
 * where there are any, the digest is keyed once more, by a secret that no auditor gets. */
static mt_status digest_terms(mt_offer *offer, int kind) {
    const mt_served_model *model = offer->model;
    struct {
        uint64_t kind;
        mt_cutoffs cutoffs;
    } revealed = {(uint64_t)kind, offer->terms.cutoffs};
    /* Release 0.3 answered unknown IDs, and its jobs have stored the digest of such terms. */
    revealed.kind |= (uint64_t)offer->terms.blanks_unknown << 32;
    uint8_t *digest = offer->edition.terms;
    MT_TRY(mt_hmac(offer->former_digest, model->terms_key, MT_DIGEST_SIZE, &revealed, sizeof revealed));
    memcpy(digest, offer->former_digest, MT_DIGEST_SIZE);
    if (offer->terms.cutoffs.count == 0 && !offer->terms.has_records)
        return MT_OK;
    return mt_hmac(digest, model->terms_secret, MT_DIGEST_SIZE, offer->former_digest, MT_DIGEST_SIZE);
}

mt_status mt_catalog_offer(mt_offer *offer, const mt_catalog *catalog, const mt_member *feature_owner,
                           const mt_model_name *wanted) {
    mt_served_model *model;
    mt_served_terms terms;
    MT_TRY(choose(&model, catalog, feature_owner, wanted));
    if (settle_terms(&terms, catalog, feature_owner, model) != MT_OK)
        return refuse_terms(&terms, model);
    int kind = mt_table_kind(&model->shape, terms.reveal);
    const mt_padded_forest *forest = &model->padded[kind];
    *offer = (mt_offer){model, forest->schema != NULL ? forest : NULL, terms, .edition = model->edition};
    mt_cutoff_keys(offer->cutoff_keys, &terms.cutoffs, &model->score_form, &model->forest.schema,
                   &model->shape);
    return digest_terms(offer, kind);
}

bool mt_catalog_upholds(const mt_catalog *catalog, const mt_member *feature_owner, const mt_offer *offer) {
    const mt_served_model *model = mt_catalog_find(catalog, &offer->edition.model);
    mt_served_terms terms;
    return model != NULL && settle_terms(&terms, catalog, feature_owner, model) == MT_OK &&
           mt_terms_cover(&terms, &offer->terms);
}
