#include "mpc/proof/terms.h"

#include "mpc/sharing.h"

void mt_terms_add(mt_terms *terms, mt_terms_step step) {
    if (!terms->left)
        step.scale = (mt_words){0};
    step.elements = terms->elements;
    step.run_weights = terms->run_weights;
    step.run_length = terms->run_length;
    step.first = terms->count;
    terms->count += mt_listed_terms(&step);
    mt_engine_add(terms->ledger->party->engine, &(mt_step){.kind = MT_TERMS, .terms = step});
}

void mt_terms_add_pick(mt_terms *terms, mt_pick_terms pick) {
    int prover = mt_prover_role(terms->ledger, terms->proof);
    bool has_left_rows = !pick.is_input || !mt_lacked_by(pick.owner, prover, MT_NEXT);
    bool has_right_rows = !pick.is_input || !mt_lacked_by(pick.owner, prover, MT_PREVIOUS);
    /* E meets the table's other component. */
    pick.rows.is_listed = terms->left ? has_left_rows : has_right_rows;
    pick.vectors.is_listed = terms->left ? has_right_rows : has_left_rows;
    mt_terms_step step = {
        .sources = {terms->left ? pick.vectors : pick.rows, terms->left ? pick.rows : pick.vectors},
        .groups = pick.groups,
        .items = pick.items,
        .scale = pick.scale,
        .scale_step = pick.scale_step,
        .scales_lanes = pick.scales_lanes};
    /* The verifier with the left side owes the picks' x'y' to its share of the claim. */
    if (terms->left && terms->proof != MT_OWN && has_left_rows)
        step.products = mt_pick_claim(terms->ledger, terms->proof);
    mt_terms_add(terms, step);
}

size_t mt_input_components(const mt_ledger *ledger, int proof, int owner) {
    return owner == MT_NO_OWNER || mt_prover_role(ledger, proof) == owner ? MT_SIDES : 1;
}

mt_status mt_claim_runs(mt_ledger *ledger, int prover, mt_weighted_sum_step sum, mt_words evidence, size_t at,
                        size_t lanes) {
    MT_SCRATCH(scope, ledger->party);
    size_t runs = sum.counts[0] * sum.counts[1];
    bool aligned = at % 64 == 0 && lanes % 64 == 0;
    sum.counts[2] = mt_words_for(lanes);
    sum.out = mt_pick_claim(ledger, prover);
    sum.words = aligned ? mt_words_at(evidence, at / 64) : mt_take_words(&scope, runs * sum.counts[2]);
    MT_TRY(mt_scope_status(&scope));
    if (!aligned)
        mt_align_bit_runs(ledger->party->engine, sum.words,
                          (mt_bit_runs){evidence, .first = at, .apart = lanes}, runs, lanes);
    mt_engine_add(ledger->party->engine, &(mt_step){.kind = MT_WEIGHTED_SUM, .weighted_sum = sum});
    return MT_OK;
}

void mt_powers(const mt_field *field, uint64_t *out, uint64_t point, size_t count) {
    out[0] = 1;
    for (size_t i = 1; i < count; i++)
        out[i] = mt_field_product(field, out[i - 1], point);
}
