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

mt_status mt_check_permissions(const mt_cluster *cluster) {
    for (size_t i = 0; i < mt_member_count(cluster); i++) {
        const mt_member *member = mt_member_at(cluster, i);
        if (*member->bands != '\0' && mt_cutoffs_parse(&(mt_cutoffs){0}, member->bands) != MT_OK)
            return MT_FAIL(MT_BAD_INPUT, "the bands of %s: %s", member->name, mt_error());
    }
    return MT_OK;
}

bool mt_may_use(const mt_member *feature_owner, const mt_served_model *model) {
    bool listed = false;
    if (*feature_owner->models == '\0')
        return true;
    return mt_model_list_covers(&listed, feature_owner->models, &model->edition.model) == MT_OK && listed;
}

/* A regression has no label. Asking for one must not turn its bands into its number. */
static mt_reveal reveal_for(const mt_member *feature_owner, const mt_served_model *model) {
    if (*feature_owner->bands != '\0' || strcmp(feature_owner->reveal, "band") == 0)
        return MT_REVEAL_BAND;
    if (strcmp(feature_owner->reveal, "scores") == 0)
        return MT_REVEAL_SCORES;
    return strcmp(feature_owner->reveal, "label") == 0 && model->shape.classifier ? MT_REVEAL_LABEL
                                                                                  : model->reveal;
}

mt_status mt_check_reveal(const mt_schema *schema, mt_reveal reveal) {
    if (schema->members == 0 || reveal != MT_REVEAL_LABEL)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "it averages %zu models' probabilities, so its label cannot be opened without their scores; "
                   "give --reveal scores, or train one model, as with ensemble=False",
                   schema->members);
}

/* None, unless it gets bands. */
static mt_status find_cutoffs(mt_cutoffs *cutoffs, const mt_member *feature_owner,
                              const mt_served_model *model) {
    *cutoffs = (mt_cutoffs){0};
    if (reveal_for(feature_owner, model) != MT_REVEAL_BAND)
        return MT_OK;
    MT_TRY(mt_failure_raise(&model->score_form.unfit));
    if (*feature_owner->bands != '\0')
        return mt_cutoffs_parse(cutoffs, feature_owner->bands);
    *cutoffs = model->cutoffs;
    return cutoffs->count > 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "neither its section nor the model has bands");
}

unsigned mt_kinds_needed(const mt_served_model *model, const mt_cluster *cluster, bool warn) {
    unsigned kinds = 1U << mt_table_kind(&model->shape, model->reveal);
    for (size_t i = 0; i < mt_member_count(cluster); i++) {
        const mt_member *member = mt_member_at(cluster, i);
        char name[MT_MODEL_NAME_TEXT];
        if (member->role != MT_FEATURE_OWNER || !mt_may_use(member, model))
            continue;
        if (find_cutoffs(&(mt_cutoffs){0}, member, model) == MT_OK &&
            mt_check_reveal(&model->forest.schema, reveal_for(member, model)) == MT_OK)
            kinds |= 1U << mt_table_kind(&model->shape, reveal_for(member, model));
        else if (warn)
            mt_log("warning: %s is refused %s: %s", member->name,
                   mt_model_name_format(name, &model->edition.model), mt_error());
    }
    return kinds;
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

/* The feature owner is not told why. */
static mt_status check_labels(const mt_member *feature_owner, const mt_served_model *model) {
    if (mt_check_reveal(&model->forest.schema, reveal_for(feature_owner, model)) == MT_OK)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "this feature owner gets only labels, and %s cannot give those alone",
                   model->edition.model.name);
}

mt_status mt_catalog_offer(mt_offer *offer, const mt_catalog *catalog, const mt_member *feature_owner,
                           const mt_model_name *wanted) {
    struct {
        uint64_t kind;
        mt_cutoffs cutoffs;
    } revealed;
    mt_served_model *model;
    MT_TRY(choose(&model, catalog, feature_owner, wanted));
    if (find_cutoffs(&revealed.cutoffs, feature_owner, model) != MT_OK)
        return MT_FAIL(MT_BAD_INPUT,
                       "this feature owner gets only bands, and %s has none; its owner's log says why",
                       model->edition.model.name);
    MT_TRY(check_labels(feature_owner, model)); /* check: labels alone */
    revealed.kind = (uint64_t)mt_table_kind(&model->shape, reveal_for(feature_owner, model));
    const mt_padded_forest *forest = &model->padded[revealed.kind];
    *offer = (mt_offer){model, forest->schema != NULL ? forest : NULL, model->edition,
                        .cutoffs = revealed.cutoffs.count};
    mt_cutoff_keys(offer->cutoff_keys, &revealed.cutoffs, &model->score_form, &model->forest.schema,
                   &model->shape);
    return mt_hmac(offer->edition.terms, model->terms_key, sizeof model->terms_key, &revealed, sizeof revealed);
}
