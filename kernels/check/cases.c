#include "kernels/check/cases.h"

#include "base/crypto.h"

#define RUNS(...) \
    { .words = MT_GIVEN, __VA_ARGS__ }
#define BOTH \
    { MT_GIVEN, MT_GIVEN }
#define WORD_STRINGS(...) .strings = MT_GIVEN, .weights = MT_GIVEN, __VA_ARGS__
#define AS_VERIFIER(length) .elements = MT_GIVEN, .run_weights = MT_GIVEN, .run_length = (length)

const mt_step_case mt_step_cases[] = {
    MT_CASE("clearing", MT_ADD, add, .out = MT_GIVEN, .runs = 3, .words = 5, .out_step = 7),
    MT_CASE("negating and cutting", MT_ADD, add, .out = MT_GIVEN, .base = MT_GIVEN, .runs = 9, .words = 67,
            .out_step = 67, .base_step = 67, .constant = UINT64_MAX, .cleared = 0xff00),
    MT_CASE("adding to a repeated plane", MT_ADD, add, .out = MT_GIVEN, .base = MT_GIVEN, .terms = MT_GIVEN,
            .runs = 5, .words = 3001, .out_step = 3003, .term_step = 9005, .term_count = 3,
            .terms_apart = 3001),
    MT_CASE("adding terms alone", MT_ADD, add, .out = MT_GIVEN, .terms = MT_GIVEN, .runs = 1, .words = 13,
            .term_count = 2, .terms_apart = 14),

    MT_CASE("packing planes", MT_COPY, copy, .to = RUNS(.first = 37, .apart = 201), .from = RUNS(.apart = 320),
            .groups = 1, .runs = 33, .length = 201),
    MT_CASE("aligning planes", MT_COPY, copy, .to = RUNS(.apart = 192), .from = RUNS(.first = 5, .apart = 131),
            .groups = 1, .runs = 7, .length = 131, .clears_spare = true),
    MT_CASE("packing fields", MT_COPY, copy, .to = RUNS(.first = 64, .apart = 33), .from = RUNS(.apart = 64),
            .groups = 1, .runs = 20001, .length = 33),
    MT_CASE("unpacking fields", MT_COPY, copy, .to = RUNS(.apart = 64), .from = RUNS(.apart = 11), .groups = 1,
            .runs = 131, .length = 11, .clears_spare = true),
    MT_CASE("placing fields in blocks", MT_COPY, copy,
            .to = RUNS(.first = 9, .apart = 64, .groups_apart = 1280),
            .from = RUNS(.first = 3, .apart = 64, .groups_apart = 6400), .groups = 3, .runs = 19, .length = 41),
    MT_CASE("joining short vectors", MT_COPY, copy, .to = RUNS(.apart = 128, .groups_apart = 4),
            .from = RUNS(.apart = 128, .groups_apart = 640), .groups = 21, .runs = 5, .length = 4),
    MT_CASE("turning a matrix of words", MT_COPY, copy, .to = RUNS(.apart = 320, .groups_apart = 64),
            .from = RUNS(.apart = 64, .groups_apart = 1344), .groups = 5, .runs = 21, .length = 64),
    MT_CASE("spreading bits", MT_COPY, copy, .to = RUNS(.apart = 67, .groups_apart = 256),
            .from = RUNS(.apart = 64, .groups_apart = 1), .groups = 9, .runs = 3, .length = 67,
            .spreads = true),

    MT_CASE("slicing", MT_TRANSPOSE, transpose, .planes = MT_GIVEN, .fields = MT_GIVEN, .width = 131,
            .lanes = 301, .groups = 1, .plane_step = 6, .word_step = 303, .field_step = 1, .to_planes = true),
    MT_CASE("slicing groups", MT_TRANSPOSE, transpose, .planes = MT_GIVEN, .fields = MT_GIVEN, .width = 33,
            .lanes = 345, .groups = 5, .plane_step = 6, .field_step = 1, .to_planes = true),
    MT_CASE("making keys of planes", MT_TRANSPOSE, transpose, .planes = MT_GIVEN, .fields = MT_GIVEN,
            .width = 130, .lanes = 267, .groups = 3, .plane_step = 5, .word_step = 1, .field_step = 4),

    MT_CASE("shifting short vectors", MT_SHIFT, shift, .planes = MT_GIVEN, .shift = MT_GIVEN, .bits = 1,
            .words = 515, .plane_step = 517),
    MT_CASE("shifting long vectors", MT_SHIFT, shift, .planes = MT_GIVEN, .shift = MT_GIVEN, .bits = 9,
            .words = 19, .plane_step = 19, .shift_step = 20),

    MT_CASE("drawing from the start", MT_DRAW, draw, .out = MT_GIVEN, .key = MT_GIVEN, .runs = 1,
            .words = 2051),
    MT_CASE("masking far into a stream", MT_DRAW, draw, .out = MT_GIVEN, .added_to = MT_GIVEN, .key = MT_GIVEN,
            .position = 0x1fffffffb, .runs = 3, .words = 5, .step = 6),

    MT_CASE("gates", MT_GATE, gate, .out = MT_GIVEN, .x = BOTH, .y = BOTH, .words = 1027),

    MT_CASE("a pick in one word", MT_LANE_PICK, lane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN,
            .table = MT_GIVEN, .reads = 4, .rows = 3, .width = 15, .words = 1, .whole_rows = 4,
            .whole_width = 17),
    MT_CASE("one read of long tables", MT_LANE_PICK, lane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN,
            .table = MT_GIVEN, .reads = 1, .rows = 19, .width = 33, .words = 23, .whole_rows = 19,
            .whole_width = 35),
    MT_CASE("many reads of lanes' tables", MT_LANE_PICK, lane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN,
            .table = MT_GIVEN, .reads = 7, .rows = 5, .width = 7, .words = 9, .whole_rows = 6,
            .whole_width = 8),

    MT_CASE("the owner's pick on planes", MT_PLANE_PICK, plane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN,
            .added = MT_GIVEN, .columns = MT_GIVEN, .groups = 3, .rows = 67, .width = 5, .words = 31,
            .vector_step = 2170, .column_words = 2),
    MT_CASE("a peer's pick on planes", MT_PLANE_PICK, plane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN,
            .columns = MT_GIVEN, .groups = 1, .rows = 3, .width = 1, .words = 1, .column_words = 2),

    MT_CASE("many DPF keys", MT_SELECT, select, MT_SELECTION(MT_KEYS_DPF, 11, 2, 1999, 3, 70),
            .shifts = MT_GIVEN),
    MT_CASE("lone DPF keys", MT_SELECT, select, MT_SELECTION(MT_KEYS_DPF, 13, 2, 8001, 5, 1),
            .shifts = MT_GIVEN),
    MT_CASE("the longest spans", MT_SELECT, select, MT_SELECTION(MT_KEYS_DPF, 15, 1, 32001, 1, 63),
            .shifts = MT_GIVEN),
    MT_CASE("long spans of lone keys", MT_SELECT, select, MT_SELECTION(MT_KEYS_PLAIN, 14, 1, 16001, 2, 7),
            .shifts = MT_GIVEN),
    MT_CASE("many plain keys", MT_SELECT, select, MT_SELECTION(MT_KEYS_PLAIN, 9, 1, 300, 2, 9),
            .shifts = MT_GIVEN),
    MT_CASE("lone plain keys", MT_SELECT, select, MT_SELECTION(MT_KEYS_PLAIN, 11, 3, 2048, 2, 2)),

    MT_CASE("a DPF's nodes", MT_EXPAND, expand, .nodes = MT_GIVEN, .keys = MT_GIVEN, .count = 3, .key_step = 26,
            .levels = 7),
    MT_CASE("a challenge", MT_CHALLENGE, challenge, .table = MT_GIVEN, .seed = MT_GIVEN, .rows = 1027),

    MT_CASE("scaling", MT_COMBINE, combine, .out = MT_GIVEN, .pieces = MT_GIVEN, .weights = MT_GIVEN,
            .piece_count = 1, .words = 7),
    MT_CASE("combining", MT_COMBINE, combine, .out = MT_GIVEN, .pieces = MT_GIVEN, .weights = MT_GIVEN,
            .piece_count = 5, .piece_step = 131, .words = 127),
    MT_CASE("folding", MT_COMBINE, combine, .out = MT_GIVEN, .pieces = MT_GIVEN, .weights = MT_GIVEN,
            .piece_count = 3, .piece_step = 1031, .words = 1031, .adds = true),

    MT_CASE("a fold by four", MT_DOTS, dots, .out = MT_GIVEN, .left = MT_GIVEN, .right = MT_GIVEN,
            .left_count = 4, .right_count = 4, .piece_step = 1031, .words = 1031),
    MT_CASE("dot products", MT_DOTS, dots, .out = MT_GIVEN, .left = MT_GIVEN, .right = MT_GIVEN,
            .left_count = 7, .right_count = 3, .piece_step = 41, .words = 37),

    MT_CASE("a claim on wide rows", MT_WEIGHTED_SUM, weighted_sum, .out = MT_GIVEN, .words = MT_GIVEN,
            .weights = {MT_GIVEN, MT_GIVEN, MT_GIVEN}, .counts = {37, 33, 5}),
    MT_CASE("a claim on one read", MT_WEIGHTED_SUM, weighted_sum, .out = MT_GIVEN, .words = MT_GIVEN,
            .weights = {MT_GIVEN, MT_GIVEN, MT_GIVEN}, .counts = {1, 3, 67}),
    MT_CASE("a claim on a short page", MT_GATE_CLAIM, gate_claim, .out = MT_GIVEN, .evidence = MT_GIVEN,
            .gamma = MT_GIVEN, .lambda = MT_GIVEN, .pages = 1, .blocks = 24),
    MT_CASE("a claim with products", MT_GATE_CLAIM, gate_claim, .out = MT_GIVEN, .evidence = MT_GIVEN,
            .x = MT_GIVEN, .y = MT_GIVEN, .gamma = MT_GIVEN, .lambda = MT_GIVEN, .pages = 3, .blocks = 32),
    MT_CASE("the gates' polynomial", MT_CROSS, cross, .sums = MT_GIVEN, .x = BOTH, .y = BOTH, .gamma = MT_GIVEN,
            .pages = 9, .blocks = 8),
    MT_CASE("the polynomial of one page", MT_CROSS, cross, .sums = MT_GIVEN, .x = BOTH, .y = BOTH,
            .gamma = MT_GIVEN, .pages = 1, .blocks = 24),

    MT_CASE("a prover's terms of gates", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(64, 8, 32768), .is_listed = true},
                        {MT_BIT_STRINGS(64, 8, 32768), .is_listed = true}},
            .scale = MT_GIVEN, .elements = MT_GIVEN, .groups = 3, .items = 512, .scale_step = 8, .first = 5,
            .scales_lanes = true),
    MT_CASE("a verifier's terms of many lanes", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(1, 0, 2112), .is_listed = true},
                        {MT_BIT_STRINGS(7, 33, 14784), .is_listed = true}},
            .scale = MT_GIVEN, .products = MT_GIVEN, AS_VERIFIER(101), .groups = 3, .items = 2101, .first = 77,
            .scales_lanes = true),
    MT_CASE("terms of few lanes", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(9, 2, 1152), .is_listed = true}, {MT_BIT_STRINGS(3, 38, 128)}},
            AS_VERIFIER(128), .groups = 19, .items = 67),
    MT_CASE("terms of short vectors", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(5, 45, 4)},
                        {WORD_STRINGS(.count = 2, .step = 2105, .groups_apart = 3, .items_apart = 1),
                         .is_listed = true}},
            .scale = MT_GIVEN, .products = MT_GIVEN, AS_VERIFIER(3), .groups = 701, .items = 3,
            .scale_step = 1),
    MT_CASE("terms of a wide table", MT_TERMS, terms,
            .sources = {{WORD_STRINGS(.count = 3, .step = 1, .groups_apart = 201, .items_apart = 3),
                         .is_listed = true},
                        {MT_BIT_STRINGS(301, 4, 128), .is_listed = true}},
            .scale = MT_GIVEN, .elements = MT_GIVEN, .groups = 2, .items = 67, .scale_step = 1),
    MT_CASE("a prover's unscaled terms", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(71, 35, 159040), .is_listed = true},
                        {MT_BIT_STRINGS(1, 0, 2240), .is_listed = true}},
            .elements = MT_GIVEN, .groups = 2, .items = 2240, .first = 3),
    MT_CASE("terms of very many strings", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(517, 4, 128), .is_listed = true}, {MT_BIT_STRINGS(771, 5, 192)}},
            .scale = MT_GIVEN, .products = MT_GIVEN, AS_VERIFIER(7), .groups = 2, .items = 97, .scale_step = 1),
    MT_CASE("terms of a blank table", MT_TERMS, terms,
            .sources = {{.is_listed = false}, {MT_BIT_STRINGS(2, 1, 64), .is_listed = true}},
            .elements = MT_GIVEN, .groups = 1, .items = 5),
};

const size_t mt_step_case_count = MT_COUNT(mt_step_cases);

mt_status mt_compare_backends(mt_backend *one, mt_backend *other, const mt_step_case *compared,
                              const mt_block *seed) {
    MT_SCOPE(scope);
    mt_trial trial;
    MT_TRY(mt_trial_make(&scope, &trial, &compared->step, seed));
    uint64_t *ours = mt_take(&scope, trial.changing, sizeof *ours);
    uint64_t *theirs = mt_take(&scope, trial.changing, sizeof *theirs);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_trial_run(one, ours, &trial));
    MT_TRY(mt_trial_run(other, theirs, &trial));
    if (mt_same(ours, theirs, trial.changing * sizeof *ours))
        return MT_OK;
    return MT_FAIL(MT_FAULT, "%s and %s differ on a test of %s", one->name, other->name, compared->name);
}
