# shellcheck shell=bash
# For scripts/mutate: removals that leave every answer right, and that no mark can stand for. Each is
# mutate LABEL FILE SED_SCRIPT TEST...

# on TEST ROUTE: the case of that test for a route of tests/support/routes.c, and then the whole test.
on() {
    echo "$1:$(grep -E '^    \{"' tests/support/routes.c | grep -nF "{\"$2\"" | cut -d: -f1) $1"
}

# unproved LABEL FILE CALLS ROUTE: where one of the calls is given a ledger, it gets its thread's other one, which is
# never proved.
unproved() {
    local declared='static _Thread_local void *unproved;'
    local other='({ if (!unproved) (void)!mt_ledger_open(unproved = mt_alloc(1, sizeof(mt_ledger)), \3->party, 0); (mt_ledger *)unproved; })'
    mutate "part: the proof of $1" "$2" "s/(($3)\\()([a-z>-]*ledger),/\\1$other,/; 1s/^/$declared\\n/" "$(on test_errors "$4")"
}

unproved "the ripple comparison" host/mpc/circuits/compare.c "compare_by_ripple" "a ripple on sliced features"
unproved "the picks that decode vectors" host/select/rss.c "mt_multiply" "vectors made ahead"
unproved "the child's pick" host/mpc/circuits/follow.c "mt_pick" "two levels, sums and a label"
unproved "the second level's pick" host/select/select.c "mt_pick" "two levels, sums and a label"
unproved "the last addition" host/mpc/circuits/sum.c "return add" "a label from a sign"
unproved "the choice of a match's winner" host/mpc/circuits/largest.c "mt_replace_where" "two levels, sums and a label"
unproved "the comparison with cut-offs" host/mpc/circuits/band.c "mt_greater" "bands"
unproved "the thresholds' pick" host/matrix/ranks.c "mt_reading_open|mt_pick_planes" "slots, digits and sets"
unproved "the gates of a rank's vectors" host/matrix/ranks.c "mt_and" "a complete matrix"
unproved "the outcomes' pick" host/matrix/stages.c "mt_reading_open|mt_pick_planes" "a complete matrix"
unproved "the gates between digits" host/matrix/stages.c "mt_and" "slots, digits and sets"
unproved "the edges' picks" host/matrix/edges.c "mt_reading_open|mt_pick_planes" "a complete matrix"
unproved "the edges' gates" host/matrix/edges.c "mt_and" "a complete matrix"
unproved "the comparison of fingerprints" host/lookup/hidden.c "mt_and" "a hidden lookup without a dealer"
unproved "the pointer's pick" host/lookup/hidden.c "mt_pick" "a hidden lookup without a dealer"
unproved "an unknown ID's flags" host/lookup/lookup.c "mt_and" "a hidden lookup without a dealer"

mutate "part: fresh weights for a table's columns beyond 256" host/mpc/proof/plane_picks.c \
    's/^(static void add_terms.*)/\1 REPEAT(r, terms->proof, terms->ledger);/; s/^( *mt_words sigma = .*)/REPEAT(reading, prover, ledger); \1/; 1s/^/#define REPEAT(r, p, l) for (size_t c = 256; c < r->table->size.width; c += 256) mt_copy_words(l->party->engine, mt_words_at(r->sigma->of[p], c), r->sigma->of[p], MT_MIN(256, r->table->size.width - c))\n/' \
    "$(on test_errors "a wide matrix")"
mutate "part: fresh weights for each table that is read on planes" host/mpc/proof/plane_picks.c \
    's/(return mt_ledger_weights.*added->sigma.*)/if (added->older \&\& added->older->table->size.width >= size->width \&\& added->older->table->size.groups >= size->groups) { added->sigma = added->older->sigma; added->rho = added->older->rho; added->gamma = added->older->gamma; return MT_OK; } \1/' \
    "$(on test_errors "a complete matrix")"
# A table that is one key wide holds thresholds.
mutate "part: a weight for each feature in the thresholds' pick" host/mpc/proof/plane_picks.c \
    's/^(static void add_terms.*)/\1 REPEAT(r, terms->proof, terms->ledger);/; s/^( *mt_words sigma = .*)/REPEAT(reading, prover, ledger); \1/; 1s/^/#define REPEAT(r, p, l) for (size_t g = 1; r->table->size.width == 32 \&\& g < r->table->size.groups; g++) mt_copy_words(l->party->engine, mt_words_at(r->gamma->of[p], g), r->gamma->of[p], 1)\n/' \
    "$(on test_errors "a complete matrix")"
mutate "part: fresh weights for each page of gates" host/mpc/proof/gates.c \
    's/^    mt_word_stream_fill\((stream), run->gamma.*/for (size_t i = 0; i < run->pages; i++) { (\1)->position = C; mt_word_stream_fill(\1, mt_words_at(run->gamma[proof], i * run->blocks), run->blocks); }/' \
    "$(on test_errors "many lanes")"
mutate "part: fresh weights for each read of a table" host/mpc/proof/table_picks.c \
    's/^( *mt_words alpha = .*)/\1 if (entry->members > 0) mt_copy_words(ledger->party->engine, alpha, entry->alpha->of[prover], members);/; s/^(static void add_terms.*)/\1 size_t each = entry->alpha->count \/ entry->table->most_reads; for (size_t m = each; m < entry->members; m += each) mt_copy_words(terms->ledger->party->engine, mt_words_at(entry->alpha->of[terms->proof], m), entry->alpha->of[terms->proof], each);/' \
    test_errors
mutate "part: fresh weights for each read of a sliced table" host/mpc/proof/lane_picks.c \
    's/^( *mt_words alpha = .*)/\1 if (entry->factors.reads > 0) mt_copy_words(ledger->party->engine, alpha, entry->alpha->of[prover], factors->reads); ((record *)entry)->factors.most_reads = factors->reads;/; s/^(static void add_terms.*)/\1 for (size_t each = entry->factors.most_reads, m = each; m < entry->factors.reads; m += each) mt_copy_words(terms->ledger->party->engine, mt_words_at(entry->alpha->of[terms->proof], m), entry->alpha->of[terms->proof], each);/' \
    "$(on test_errors "a ripple on sliced features")" test_attacks
mutate "part: fresh coefficients for tags beyond 2,048 rows" host/mpc/tags.c \
    's/^( *mt_word_stream_fill\(coin.*)/\1 for (size_t r = 2048; r < rows->count; r += 2048) mt_copy_words(tags->party->engine, mt_words_at(coefficients, r), coefficients, MT_MIN(2048, rows->count - r));/' \
    "$(on test_errors "many lanes with a dealer")"
mutate "part: the tags of selected blocks beyond 64" host/select/select.c \
    's/(mt_watch_rows\(&context->tags, )&blocks/\1(mt_rows[]){mt_rows_from(\&blocks, 0, MT_MIN(blocks.count, 64))}/' "$(on test_errors "dealt keys")"
mutate "part: a fold's point that the prover cannot know early" host/mpc/proof/proof.c \
    's/(point_of\(.*seeds\[(prover|MT_OWN)\])\[[^]]*\]/\1[MT_PICK_SEED]/' test_forger

mutate "part: an input's mask beyond 64 rows" host/mpc/sharing.c 's/^( *.words = )rows->count,$/\1MT_MIN(rows->count, 64),/' test_masks
mutate "part: a product's mask beyond 4,096 words" host/mpc/sharing.c \
    's/(added_to = term.*words = )count/\1MT_MIN(count, 4096)/' "$(on test_masks "many lanes")"
mutate "part: rss positions beyond 64 lanes" host/select/rss.c 's/(size_t words = )mt_words_for\(lanes\)/\11/' test_masks
mutate "part: dealt positions beyond 7 bits" host/select/dealer.c 's/mt_low_mask\(set->bits\)/mt_low_mask(MT_MIN(set->bits, 7))/' \
    "$(on test_masks "dealt keys")"
mutate "part: the roots of dealt keys beyond 64" host/select/dealer.c 's/count( \* sizeof.*mask: root)/MT_MIN(count, 64)\1/' \
    "$(on test_masks "dealt keys")"

mutate "part: the confirmation of an opening beyond 64 bytes" host/mpc/sharing.c \
    's/(mt_sha256\(.*)mt_bytes_for\(bits\)/\1MT_MIN(mt_bytes_for(bits), 64)/' test_confirmations
mutate "part: the confirmation of a result beyond 64 bytes" host/mpc/sharing.c \
    's/(mt_same\(out, copy, )mt_bytes_for\(bits\)/\1MT_MIN(mt_bytes_for(bits), 64)/' test_confirmations
mutate "part: the confirmation of dealt shifts beyond 64 bytes" host/select/dealt.c \
    's/(by_dealer, )mt_bytes_for\(half_bits\)/\1MT_MIN(mt_bytes_for(half_bits), 64)/' test_confirmations
mutate "part: the check of dealt vectors beyond 64" host/select/dpf.c \
    's/(mt_sha256\(digests\[w\].*)size\)/\1MT_MIN(size, 512))/' test_confirmations

mutate "part: a fingerprint's last bit" host/lookup/hidden.c \
    's/^( *mt_planes equal = fingerprints;)/\1 mt_planes_clear(mt_planes_every(equal, 63, 64, matches.count));/' test_lookups
mutate "part: a record out of the cache for an unknown ID" host/records/records.c 's/(stand_in = ).*/\10;/' test_lookups
mutate "part: a record's missing flags in place of the feature owner's" host/matrix/stages.c \
    's/^( *)(place_record\(cells, .*)/\1mt_planes flags = mt_plane(cells, cells.count - 1), given = mt_take_zero_planes(\&scope, 1, cells.lanes); mt_planes_copy(given, flags); mt_planes_clear(flags); \2 mt_planes_xor(flags, given);/' \
    test_lookups

stale=true mutate "part: zeros in the last byte of rows" host/mpc/sharing.c '/mt_clear_bits_after\(.*wire/d' test_masks
mutate "part: nothing but the sign of a sum" host/session/query.c \
    's/^( *)(\*label = )(mt_plane\(sums, MT_SUM_BITS - 1\));/\1mt_planes_copy(mt_plane(sums, 0), \3); mt_planes_negate(mt_plane(sums, 0), b->party); if (mt_shape_targets(shape) == 1) { \2sums; return MT_OK; } \2\3;/' \
    test_disclosures
mutate "part: a padded size for a category column" host/model/tables/matrix_offer.c \
    's/^( *if \()!hides_size\(disclosure\)\) \{/\1names > 0 || !hides_size(disclosure)) {/' test_disclosures
mutate "part: a padded size for a hidden column" host/model/tables/matrix_offer.c \
    's/(find_hashed_bits\(&bits, names, )disclosure/\1\&(mt_disclosure){0}/' test_disclosures

mutate "part: the bound on a command's rows" host/session/commands.c 's/ \|\| command->rows > plan->batch//' test_fields
mutate "part: the check of the matrix method's choices" host/session/plan.c \
    's/return mt_matrix_choices_are_valid\(.*/return true;/' test_fields
mutate "part: the check of the bands' range" host/model/shape.c 's/!bands_are_in_range\(shape\)/false/' test_fields

mutate "part: a pair key beyond 32 bits" host/session/setup.c \
    's/^( *MT_TRY\(mt_random\(&pair_keys.*)/\1 pair_keys[MT_NEXT] = (mt_block){(uint32_t)pair_keys[MT_NEXT].low, 0};/' test_secrets
mutate "part: the wiping of frames that came early" net/frames.c '/mt_wipe\(f->data/d' test_secrets
mutate "part: the secret in a hidden column's salt" host/model/hiding.c \
    's/(mt_hmac\(digest, secret, )MT_DIGEST_SIZE/\10/' cheating/test_guesses.py
