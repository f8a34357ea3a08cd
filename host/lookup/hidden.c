#include "lookup/hidden.h"

/* The fingerprint, and then the bucket's number. A cheater may send any bits, and so only asks for some ID. */
static mt_status share_hashes(mt_party *party, mt_planes out, const mt_id_hash *hashes) {
    MT_SCRATCH(scope, party);
    mt_rows rows = mt_take_input_rows(&scope, party, out.lanes, out.count, false, MT_FEATURE_OWNER);
    MT_TRY(mt_scope_status(&scope));
    if (mt_self(party) == MT_FEATURE_OWNER) {
        mt_crossing input;
        MT_TRY(mt_start_input(&input, &scope, rows.shares, rows.count * mt_data_words(&rows)));
        for (size_t query = 0; query < rows.count; query++) {
            input.on_host[query] = hashes[query].fingerprint;
            input.on_host[rows.step + query] = hashes[query].bucket;
        }
        MT_TRY(mt_end_upload(party->engine, &input));
    }
    MT_TRY(mt_share_input(party, &rows, MT_FEATURE_OWNER));
    mt_planes_of_rows(out, &rows);
    return MT_OK;
}

/* Plane e of `matches` says whether entry e has the fingerprint `wanted`: the AND of its 64 equal bits, taken
 * in pairs. Spoils `fingerprints`. */
static mt_status match_fingerprints(mt_ledger *ledger, mt_planes matches, mt_planes fingerprints,
                                    mt_planes wanted) {
    for (size_t entry = 0; entry < matches.count; entry++)
        mt_planes_xor(mt_planes_from(fingerprints, entry * MT_FINGERPRINT_BITS, MT_FINGERPRINT_BITS), wanted);
    mt_planes equal = fingerprints;
    mt_planes_negate(equal, ledger->party);
    while (equal.count > matches.count) {
        mt_planes low = mt_planes_every(equal, 0, 2, equal.count / 2);
        mt_planes high = mt_planes_every(equal, 1, 2, equal.count / 2);
        MT_TRY(mt_and(ledger, &(mt_gates){low, low, high}, 1));
        equal = low;
    }
    mt_planes_copy(matches, equal);
    return MT_OK;
}

/* A cheater's fingerprint of zeros matches every empty entry. Their pointers are zeros, so they add nothing. */
static mt_status find_pointer(mt_context *context, mt_planes pointer, const mt_shared_table *directory,
                              const mt_directory_size *size, const mt_id_hash *hashes) {
    MT_SCRATCH(scope, context->party);
    mt_ledger *ledger = &context->ledger;
    size_t queries = pointer.lanes, fingerprint_bits = mt_pointer_start(size, 0);
    mt_planes hash = mt_take_planes(&scope, MT_FINGERPRINT_BITS + size->bucket_bits, queries);
    mt_planes bucket = mt_take_planes(&scope, size->width, queries);
    /* The proof will read these two. */
    mt_planes matches = mt_take_planes(&ledger->memory, size->entries, queries);
    mt_planes pointers = mt_take_planes(&ledger->memory, size->width - fingerprint_bits, queries);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_scope_status(&ledger->memory));
    MT_TRY(share_hashes(context->party, hash, hashes));
    MT_TRY(mt_select(context, bucket, directory, mt_planes_from(hash, MT_FINGERPRINT_BITS, size->bucket_bits)));
    MT_TRY(match_fingerprints(ledger, matches, mt_planes_from(bucket, 0, fingerprint_bits),
                              mt_planes_from(hash, 0, MT_FINGERPRINT_BITS)));
    mt_planes_copy(pointers, mt_planes_from(bucket, fingerprint_bits, pointers.count));
    return mt_pick(ledger, pointer, matches, pointers);
}

mt_status mt_look_up_hidden(mt_context *context, mt_planes record, mt_planes found,
                            const mt_shared_lookup *lookup, const mt_id_hash *hashes) {
    MT_SCRATCH(scope, context->party);
    const mt_shared_table *records = &lookup->tables[MT_RECORD_TABLE];
    mt_directory_size size = mt_directory_size_of(mt_address_bits(&records->cut.shape));
    mt_planes pointer = mt_take_planes(&scope, size.pointer_bits, record.lanes);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(find_pointer(context, pointer, &lookup->tables[MT_DIRECTORY_TABLE], &size, hashes));
    mt_planes_copy(found, mt_plane(pointer, size.record_bits));
    return mt_select(context, record, records, mt_planes_from(pointer, 0, size.record_bits));
}

void mt_look_up_hidden_cost(mt_cost *cost, const mt_shape *shape, const mt_lookup_route *route,
                            size_t queries) {
    mt_directory_size size = mt_directory_size_of(shape->lookup.record_bits);
    mt_cost own = {0};
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++) {
        mt_table_use use = mt_lookup_use(shape, table, queries);
        mt_cut cut = mt_cut_of(route->accesses[table], &use.shape);
        mt_table_use_cost(&own, &use, &cut);
    }
    /* The hashes go to one party. */
    own.bits += (double)(queries * (MT_FINGERPRINT_BITS + size.bucket_bits)) / MT_PARTIES;
    own.rounds += mt_ceil_log2(MT_FINGERPRINT_BITS) + 1;
    mt_gates_cost(&own, (double)(size.entries * (MT_FINGERPRINT_BITS - 1)), queries);
    mt_lane_pick_cost(&own, queries, 1, size.entries, size.pointer_bits);
    own.scratch += mt_planes_bytes((double)size.width, queries);
    mt_cost_add(cost, &own, 1);
}
