/* The three proofs run side by side. We prove to both peers; we are the next party of the previous one, and so
 * send it its seeds and get its polynomials; and we are the previous party of the next one.
 *
 *     prover                                     its next party            its previous party
 *              <-- gates' seed ----------------
 *              --- gates' polynomial, masked -->                           knows the mask
 *              <-- picks' seed ----------------
 *     each     --- fold's polynomial, masked -->                           knows the mask
 *     fold     <-- its seed, but for the last -
 *              --- digest of all the seeds ------------------------------>
 *                                                  <-- last elements and shares of the claim --> */
#include "mpc/proof/proof.h"

#include "kernels/prices.h"
#include "mpc/proof/folds.h"
#include "mpc/proof/gates.h"
#include "mpc/proof/lane_picks.h"
#include "mpc/proof/plane_picks.h"
#include "mpc/proof/table_picks.h"

typedef struct {
    mt_ledger *ledger;
    mt_party *party;
    mt_folds folds;
    /* As the prover. */
    mt_sides sides;
    uint64_t polynomial[MT_MOST_COEFFICIENTS];
    /* As a verifier, by the side of the prover. */
    uint64_t points[MT_SIDES][MT_MOST_FOLDS];
    uint64_t elements[MT_SIDES][MT_MOST_PIECES]; /* its side that we know, folded up to the last fold */
    uint64_t claims[MT_SIDES];                   /* our shares */
    uint64_t share[MT_MOST_COEFFICIENTS];        /* of its polynomial */
    /* The sides' coefficients in the last fold. */
    uint64_t last[MT_SIDES][MT_MOST_PIECES + 1];
} proof;

/* We know the left side of the previous party's proof, and the right side of the next party's. */
static bool knows_left(int prover) {
    return prover == MT_PREVIOUS;
}

static mt_status send_seed(proof *p, size_t seed) {
    return mt_send(p->party, MT_PREVIOUS, MT_MSG_SEED, &p->ledger->seeds[MT_PREVIOUS][seed], sizeof(mt_block));
}

static mt_status receive_seed(proof *p, size_t seed) {
    return mt_receive(p->party, MT_NEXT, MT_MSG_SEED, &p->ledger->seeds[MT_OWN][seed], sizeof(mt_block));
}

/* The next party gets the polynomial plus a mask that the previous one knows, so that they hold shares of it.
 * The claimed coefficient stays out. */
static mt_status send_polynomial(proof *p, size_t count, size_t claimed) {
    uint64_t *sent = p->polynomial;
    size_t size = (count - 1) * sizeof *sent;
    memmove(sent + claimed, sent + claimed + 1, (count - 1 - claimed) * sizeof *sent);
    memset(p->share, 0, size);
    MT_TRY(mt_draw(p->party, MT_PREVIOUS, MT_STREAM_PROOF_BACKWARD, p->share, size)); /* mask: polynomial */
    mt_xor_words(sent, p->share, count - 1);
    return mt_send(p->party, MT_NEXT, MT_MSG_POLYNOMIAL, sent, size);
}

/* Takes our share of a peer's polynomial, puts our share of its claim in the gap, and evaluates. */
static mt_status update_claim(proof *p, int prover, size_t count, size_t claimed, uint64_t point) {
    size_t size = (count - 1) * sizeof *p->share;
    memset(p->share, 0, size);
    if (prover == MT_PREVIOUS)
        MT_TRY(mt_receive(p->party, MT_PREVIOUS, MT_MSG_POLYNOMIAL, p->share, size));
    if (prover == MT_NEXT)
        MT_TRY(mt_draw(p->party, MT_NEXT, MT_STREAM_PROOF_BACKWARD, p->share, size)); /* mask: polynomial */
    memmove(p->share + claimed + 1, p->share + claimed, (count - 1 - claimed) * sizeof *p->share);
    p->share[claimed] = p->claims[prover];
    p->claims[prover] = mt_evaluate(p->party->field, p->share, count, point);
    return MT_OK;
}

/* Two rounds: all three send a polynomial, and then get the seed that tests it. A prover who knew that seed
 * first could send any polynomial that is right at its point. */
static mt_status test_polynomials(proof *p, size_t count, size_t claimed, size_t seed,
                                  const uint64_t points[MT_SIDES]) {
    MT_TRY(send_polynomial(p, count, claimed));
    MT_TRY(update_claim(p, MT_NEXT, count, claimed, points[MT_NEXT]));
    MT_TRY(update_claim(p, MT_PREVIOUS, count, claimed, points[MT_PREVIOUS])); /* before: polynomial */
    MT_TRY(send_seed(p, seed));
    return receive_seed(p, seed);
}

/* Step 1. The picks' weights come from the seed that tests the gates' polynomial. A prover who knew them sooner
 * could cancel a wrong pick with that polynomial's constant. */
static mt_status prove_gates(proof *p) {
    uint64_t points[MT_SIDES];
    for (int prover = 0; prover < MT_SIDES; prover++)
        MT_TRY(mt_point_of(&points[prover], &p->ledger->seeds[prover][MT_PICK_SEED]));
    MT_TRY(send_seed(p, MT_GATE_SEED));
    MT_TRY(receive_seed(p, MT_GATE_SEED));
    MT_TRY(mt_ledger_learn(p->ledger, MT_GATE_SEED));
    MT_TRY(mt_gates_polynomial(p->ledger, p->polynomial));
    mt_words gate_claims = mt_words_at(p->ledger->claims, MT_GATE_CLAIMS);
    MT_TRY(mt_get_words(p->party->engine, p->claims, gate_claims, MT_SIDES));
    MT_TRY(test_polynomials(p, MT_GATE_COEFFICIENTS, MT_GATE_BLOCK - 1, MT_PICK_SEED, points));
    return mt_ledger_learn(p->ledger, MT_PICK_SEED);
}

static size_t last_pieces(const proof *p) {
    return p->folds.pieces[p->folds.count - 1];
}

static mt_status start_peers_list(proof *p, mt_terms *terms, mt_scope *scope, int prover) {
    *terms = (mt_terms){.ledger = p->ledger,
                        .proof = prover,
                        .component = prover,
                        .left = knows_left(prover),
                        .elements = mt_take_zeros(scope, last_pieces(p)),
                        .run_weights = mt_take_words(scope, p->folds.length / last_pieces(p)),
                        .run_length = last_pieces(p)};
    MT_TRY(mt_scope_status(scope));
    for (size_t fold = 0; fold < p->folds.count; fold++)
        MT_TRY(mt_point_of(&p->points[prover][fold], &p->ledger->seeds[prover][MT_FIRST_FOLD_SEED + fold]));
    return mt_run_weights(p->party, terms->run_weights, &p->folds, p->points[prover], knows_left(prover));
}

/* The picks join the peers' claims here. */
static mt_status fetch_peers_lists(proof *p, mt_shares elements) {
    MT_SCRATCH(scope, p->party);
    mt_crossing claims, folded[MT_SIDES];
    MT_TRY(mt_bring_down(p->party->engine, &claims, &scope, mt_pick_claim(p->ledger, 0), MT_SIDES));
    MT_TRY(mt_bring_both_down(folded, &scope, elements, last_pieces(p)));
    for (int prover = 0; prover < MT_SIDES; prover++) {
        p->claims[prover] ^= claims.on_host[prover];
        memcpy(p->elements[prover], folded[prover].on_host, last_pieces(p) * sizeof(uint64_t));
    }
    return MT_OK;
}

/* Step 2. Each component gives one side of our own proof, and then one of the peer's that holds it too. */
static mt_status list_terms(proof *p) {
    MT_SCRATCH(scope, p->party);
    enum { OWN_LEFT, OF_NEXT, OWN_RIGHT, OF_PREVIOUS };
    mt_terms lists[MT_LISTS] = {
        [OWN_LEFT] = {p->ledger, MT_OWN, .component = MT_NEXT, .left = true, .elements = p->sides.left},
        [OWN_RIGHT] = {p->ledger, MT_OWN, .component = MT_PREVIOUS, .left = false, .elements = p->sides.right}};
    MT_TRY(start_peers_list(p, &lists[OF_NEXT], &scope, MT_NEXT));
    MT_TRY(start_peers_list(p, &lists[OF_PREVIOUS], &scope, MT_PREVIOUS));
    MT_TRY(mt_gates_terms(p->ledger, lists));
    mt_lane_picks_terms(p->ledger, lists);
    mt_plane_picks_terms(p->ledger, lists);
    mt_table_picks_terms(p->ledger, lists);
    size_t count = lists[OWN_LEFT].count;
    MT_VERIFY(count == lists[OWN_RIGHT].count && count <= p->sides.length);
    mt_clear_words(p->party->engine, mt_words_at(p->sides.left, count), p->sides.length - count);
    mt_clear_words(p->party->engine, mt_words_at(p->sides.right, count), p->sides.length - count);
    return fetch_peers_lists(p, (mt_shares){{lists[OF_NEXT].elements, lists[OF_PREVIOUS].elements}});
}

/* Step 3. */
static mt_status fold_once(proof *p, size_t fold) {
    size_t pieces = p->folds.pieces[fold], seed = MT_FIRST_FOLD_SEED + fold;
    uint64_t points[MT_SIDES] = {p->points[MT_NEXT][fold], p->points[MT_PREVIOUS][fold]};
    MT_TRY(mt_fold_polynomial(p->party, p->polynomial, &p->sides, pieces));
    MT_TRY(test_polynomials(p, mt_fold_coefficients(&p->folds, fold), pieces - 1, seed, points));
    uint64_t own_point;
    MT_TRY(mt_point_of(&own_point, &p->ledger->seeds[MT_OWN][seed]));
    return mt_fold(p->party, &p->sides, pieces, own_point);
}

/* Each verifier will see the other's last element, so each side gets a mask that only the prover and that
 * side's verifier know. We share it with the peer on `side`. */
static mt_status mask_last_side(proof *p, uint64_t *coefficients, const uint64_t *elements, int side,
                                bool left) {
    uint64_t mask = 0;
    if (left)
        MT_TRY(mt_draw(p->party, side, MT_STREAM_PROOF_FORWARD, &mask, sizeof mask)); /* mask: left side */
    if (!left)
        MT_TRY(mt_draw(p->party, side, MT_STREAM_PROOF_BACKWARD, &mask, sizeof mask)); /* mask: right side */
    mt_last_coefficients(coefficients, elements, last_pieces(p), left, mask);
    return MT_OK;
}

/* Of the seeds that a prover is told: all but the last fold's. */
static mt_status digest_seeds(const proof *p, uint8_t digest[MT_DIGEST_SIZE], int prover) {
    size_t told = MT_FIRST_FOLD_SEED + p->folds.count - 1;
    return mt_sha256(digest, p->ledger->seeds[prover], told * sizeof(mt_block));
}

/* Step 4, as the prover. */
static mt_status send_last_fold(proof *p) {
    size_t fold = p->folds.count - 1, pieces = p->folds.pieces[fold];
    MT_SCRATCH(scope, p->party);
    mt_crossing sides[MT_SIDES];
    MT_TRY(mt_bring_both_down(sides, &scope, (mt_shares){{p->sides.left, p->sides.right}}, pieces));
    MT_TRY(mask_last_side(p, p->last[MT_NEXT], sides[MT_NEXT].on_host, MT_NEXT, true));
    MT_TRY(mask_last_side(p, p->last[MT_PREVIOUS], sides[MT_PREVIOUS].on_host, MT_PREVIOUS, false));
    mt_multiply_polynomials(p->party->field, p->polynomial, p->last[MT_NEXT], p->last[MT_PREVIOUS], pieces + 1);
    MT_TRY(send_polynomial(p, mt_fold_coefficients(&p->folds, fold), pieces - 1));
    uint8_t digest[MT_DIGEST_SIZE];
    MT_TRY(digest_seeds(p, digest, MT_OWN));
    return mt_send(p->party, MT_PREVIOUS, MT_MSG_SEED_DIGEST, digest, sizeof digest);
}

typedef struct {
    uint64_t element, claim;
} outcome;

/* Step 4, as a verifier: our side of the peer's proof is down to one element. */
static mt_status follow_last_fold(proof *p, outcome *ours, int prover) {
    size_t fold = p->folds.count - 1, pieces = p->folds.pieces[fold];
    uint64_t point = p->points[prover][fold];
    MT_TRY(mask_last_side(p, p->last[prover], p->elements[prover], prover, knows_left(prover)));
    MT_TRY(update_claim(p, prover, mt_fold_coefficients(&p->folds, fold), pieces - 1, point));
    *ours = (outcome){mt_evaluate(p->party->field, p->last[prover], pieces + 1, point), p->claims[prover]};
    return MT_OK;
}

/* An honest prover that was told a false seed makes a false claim, and our share of it would show the other
 * verifier a sum of secrets. */
static mt_status check_seeds(proof *p) {
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    MT_TRY(digest_seeds(p, ours, MT_NEXT));
    MT_TRY(mt_receive(p->party, MT_NEXT, MT_MSG_SEED_DIGEST, theirs, sizeof theirs));
    return mt_require(p->party, mt_same(ours, theirs, sizeof ours), "seeds", MT_SIDES);
}

static mt_status send_outcome(proof *p, const outcome ours[MT_SIDES], int prover) {
    return mt_send(p->party, mt_other_side(prover), MT_MSG_LAST_ELEMENT, &ours[prover], sizeof *ours);
}

/* Step 5. The two verifiers of each proof tell each other their outcomes. */
static mt_status judge(proof *p) {
    outcome ours[MT_SIDES], theirs;
    for (int prover = 0; prover < MT_SIDES; prover++)
        MT_TRY(follow_last_fold(p, &ours[prover], prover));
    MT_TRY(send_outcome(p, ours, MT_PREVIOUS));
    MT_TRY(check_seeds(p)); /* before: last element */
    MT_TRY(send_outcome(p, ours, MT_NEXT));
    for (int prover = 0; prover < MT_SIDES; prover++) {
        MT_TRY(mt_receive(p->party, mt_other_side(prover), MT_MSG_LAST_ELEMENT, &theirs, sizeof theirs));
        uint64_t product = mt_field_product(p->party->field, ours[prover].element, theirs.element);
        uint64_t claim = ours[prover].claim ^ theirs.claim;
        MT_TRY(mt_require(p->party, mt_same(&product, &claim, sizeof claim), "proof", MT_SIDES));
    }
    return MT_OK;
}

/* The three proofs differ in length, and all are padded to the longest. */
static size_t longest_term_count(const mt_ledger *ledger) {
    size_t of_picks = 0;
    for (int prover = 0; prover < MT_PROOFS; prover++)
        of_picks = MT_MAX(of_picks, mt_lane_picks_term_count(ledger, prover) +
                                        mt_plane_picks_term_count(ledger, prover) +
                                        mt_table_picks_term_count(ledger, prover));
    return mt_gates_term_count(ledger) + of_picks;
}

static mt_status run_proofs(mt_ledger *ledger, size_t terms) {
    MT_SCRATCH(scope, ledger->party);
    proof *p = mt_take(&scope, 1, sizeof *p);
    MT_TRY(mt_scope_status(&scope));
    p->ledger = ledger;
    p->party = ledger->party;
    p->folds = mt_folds_for(terms);
    p->sides = (mt_sides){.left = mt_take_words(&scope, p->folds.length),
                          .right = mt_take_words(&scope, p->folds.length),
                          .length = p->folds.length};
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(prove_gates(p));
    MT_TRY(list_terms(p));
    for (size_t fold = 0; !mt_is_last_fold(&p->folds, fold); fold++)
        MT_TRY(fold_once(p, fold));
    MT_TRY(send_last_fold(p));
    return judge(p);
}

mt_status mt_prove(mt_ledger *ledger) {
    mt_gates_close(ledger);
    size_t terms = longest_term_count(ledger);
    if (terms == 0)
        return MT_OK;
    MT_TRY(mt_wait_for_inputs(ledger->party)); /* order: input */
    ledger->party->awaits_verdict = true;      /* check: unfinished proof */
    MT_TRY(run_proofs(ledger, terms));
    ledger->party->awaits_verdict = false;
    return mt_ledger_restart(ledger);
}

void mt_prove_cost(mt_cost *cost) {
    mt_folds folds = mt_folds_for((size_t)cost->terms);
    double coefficients = MT_GATE_COEFFICIENTS;
    for (size_t fold = 0; fold < folds.count; fold++)
        coefficients += (double)mt_fold_coefficients(&folds, fold);
    cost->rounds += 3 + 2 * (double)folds.count;
    cost->bits += 64 * coefficients;
    cost->seconds += cost->terms * mt_cpu_prices.proof_term;
    cost->terms = 0;
    mt_cost_scratch(cost, 2 * sizeof(uint64_t) * (double)folds.length);
}
