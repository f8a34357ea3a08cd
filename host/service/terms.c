#include "service/terms.h"

static mt_status check_cutoffs(const mt_stated_terms *stated, const mt_member *member) {
    if (*stated->bands == '\0' || mt_cutoffs_parse(&(mt_cutoffs){0}, stated->bands) == MT_OK)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "the bands%s%s of %s: %s", *stated->model != '\0' ? "." : "", stated->model,
                   member->name, mt_error());
}

mt_status mt_check_permissions(const mt_cluster *cluster) {
    for (size_t i = 0; i < mt_member_count(cluster); i++) {
        const mt_member *member = mt_member_at(cluster, i);
        MT_TRY(check_cutoffs(&member->for_all, member));
        for (size_t m = 0; m < member->named_count; m++)
            MT_TRY(check_cutoffs(&member->named[m], member));
    }
    return MT_OK;
}

bool mt_may_use(const mt_member *feature_owner, const mt_served_model *model) {
    bool listed = false;
    if (*feature_owner->models == '\0')
        return true;
    return mt_model_list_covers(&listed, feature_owner->models, &model->edition.model) == MT_OK && listed;
}

/* The lines for this model, or else those for all. */
static const mt_stated_terms *stated_for(const mt_member *feature_owner, const mt_served_model *model) {
    for (size_t m = 0; m < feature_owner->named_count; m++)
        if (strcmp(feature_owner->named[m].model, model->edition.model.name) == 0)
            return &feature_owner->named[m];
    return &feature_owner->for_all;
}

static mt_reveal reveal_for(const mt_stated_terms *stated, const mt_served_model *model) {
    if (*stated->bands != '\0' || strcmp(stated->reveal, "band") == 0)
        return MT_REVEAL_BAND;
    if (strcmp(stated->reveal, "scores") == 0)
        return MT_REVEAL_SCORES;
    if (strcmp(stated->reveal, "label") == 0)
        return MT_REVEAL_LABEL;
    bool gives_a_number = model->reveal == MT_REVEAL_LABEL && !model->shape.classifier;
    return gives_a_number ? MT_REVEAL_SCORES : model->reveal;
}

mt_status mt_check_reveal(const mt_schema *schema, mt_reveal reveal) {
    if (schema->members == 0 || reveal != MT_REVEAL_LABEL)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "it averages %zu models' probabilities, so its label cannot be opened without their scores; "
                   "give --reveal scores, or train one model, as with ensemble=False",
                   schema->members);
}

static mt_status find_cutoffs(mt_served_terms *terms, const mt_member *feature_owner,
                              const mt_served_model *model) {
    const mt_stated_terms *stated = stated_for(feature_owner, model);
    MT_TRY(mt_failure_raise(&model->score_form.unfit));
    if (*stated->model != '\0' && *stated->bands != '\0')
        return mt_cutoffs_parse(&terms->cutoffs, stated->bands);
    if (*feature_owner->for_all.bands != '\0') {
        terms->source = MT_CUTOFFS_OF_SECTION;
        return mt_cutoffs_parse(&terms->cutoffs, feature_owner->for_all.bands);
    }
    terms->source = model->shares_cutoffs ? MT_CUTOFFS_OF_COMMAND_LINE : MT_CUTOFFS_OF_MODEL;
    terms->cutoffs = model->cutoffs;
    return terms->cutoffs.count > 0 ? MT_OK
                                    : MT_FAIL(MT_BAD_INPUT, "neither its section nor the model has bands");
}

mt_status mt_find_terms(mt_served_terms *terms, const mt_member *feature_owner, const mt_served_model *model) {
    const char *name = model->edition.model.name;
    *terms = (mt_served_terms){.reveal = reveal_for(stated_for(feature_owner, model), model),
                               .has_records = model->records.count > 0,
                               .opens_found = mt_shape_opens_found(&model->shape),
                               .blanks_unknown = mt_shape_blanks_unknown(&model->shape)};
    if (terms->reveal == MT_REVEAL_BAND)
        return find_cutoffs(terms, feature_owner, model);
    if (terms->reveal == MT_REVEAL_LABEL && !model->shape.classifier)
        return MT_FAIL(MT_BAD_INPUT,
                       "its section grants only a label, and a regression has none; write bands.%s = X, Y, "
                       "..., or reveal.%s = scores to give it the number",
                       name, name);
    MT_TRY(mt_check_reveal(&model->forest.schema, terms->reveal)); /* check: labels alone */
    return MT_OK;
}

static bool has_cutoff(const mt_cutoffs *cutoffs, double score) {
    for (size_t j = 0; j < cutoffs->count; j++)
        if (cutoffs->scores[j] == score)
            return true;
    return false;
}

bool mt_terms_cover(const mt_served_terms *present, const mt_served_terms *former) {
    if ((former->has_records && !present->has_records) || (former->opens_found && !present->opens_found))
        return false;
    if (former->has_records && !former->blanks_unknown && present->blanks_unknown)
        return false; /* check: answers taken back */
    if (present->reveal == MT_REVEAL_SCORES)
        return true;
    for (size_t j = 0; j < former->cutoffs.count; j++)
        if (!has_cutoff(&present->cutoffs, former->cutoffs.scores[j]))
            return false;
    return present->reveal == former->reveal;
}

static bool scores_a_probability(const mt_served_model *model) {
    return model->shape.classifier || model->forest.schema.link == MT_LINK_SIGMOID;
}

/* Nothing says in what unit a regression predicts. Only the versions of one model are taken to agree on that.
 */
bool mt_have_one_scale(const mt_served_model *a, const mt_served_model *b) {
    if (scores_a_probability(a) || scores_a_probability(b))
        return scores_a_probability(a) && scores_a_probability(b);
    return strcmp(a->edition.model.name, b->edition.model.name) == 0;
}

unsigned mt_kinds_needed(const mt_served_model *model, const mt_cluster *cluster) {
    unsigned kinds = 1U << mt_table_kind(&model->shape, model->reveal);
    for (size_t i = 0; i < mt_member_count(cluster); i++) {
        const mt_member *member = mt_member_at(cluster, i);
        mt_served_terms terms;
        if (member->role == MT_FEATURE_OWNER && mt_may_use(member, model) &&
            mt_find_terms(&terms, member, model) == MT_OK)
            kinds |= 1U << mt_table_kind(&model->shape, terms.reveal);
    }
    return kinds;
}
