#include "lookup/lookup.h"

#include "kernels/prices.h"
#include "lookup/hidden.h"
#include "lookup/open.h"

/* One round:  missing = ~(~missing & found). The keys stay, since no comparison reads that of a missing cell.
 */
static mt_status drop_unless_found(mt_ledger *ledger, mt_planes record, mt_planes found,
                                   const mt_shape *shape) {
    mt_planes flags = mt_planes_every(record, shape->key_bits, shape->key_bits + 1, shape->lookup.columns);
    mt_planes_negate(flags, ledger->party);
    MT_TRY(mt_and(ledger, &(mt_gates){flags, flags, mt_plane_repeated(found, 0, flags.count)}, 1));
    mt_planes_negate(flags, ledger->party);
    return MT_OK;
}

mt_status mt_look_up(mt_context *context, mt_planes record, mt_planes found, const mt_shared_lookup *lookup,
                     const mt_shape *shape, const mt_id *ids) {
    mt_party *party = context->party;
    MT_SCRATCH(scope, party);
    size_t own_ids = mt_self(party) == MT_FEATURE_OWNER ? record.lanes : 0;
    mt_id_hash *hashes = mt_take(&scope, own_ids, sizeof *hashes);
    MT_TRY(mt_scope_status(&scope));
    for (size_t query = 0; query < own_ids; query++)
        MT_TRY(mt_hash_id(&hashes[query], &ids[query], &lookup->salt));
    if (shape->lookup.kind == MT_LOOKUP_HIDDEN)
        MT_TRY(mt_look_up_hidden(context, record, found, lookup, hashes));
    else
        MT_TRY(mt_look_up_openly(party, record, found, lookup->records, hashes));
    if (shape->lookup.answers_unknown)
        MT_TRY(drop_unless_found(&context->ledger, record, found, shape)); /* check: another's record */
    return MT_OK;
}

void mt_look_up_cost(mt_cost *cost, const mt_shape *shape, const mt_lookup_route *route, size_t queries) {
    if (shape->lookup.kind == MT_LOOKUP_NONE)
        return;
    if (shape->lookup.kind == MT_LOOKUP_HIDDEN)
        mt_look_up_hidden_cost(cost, shape, route, queries);
    else
        mt_look_up_openly_cost(cost, shape, queries);
    mt_cost_on_host(cost, (double)queries * mt_cpu_prices.id_hash);
    cost->kept += mt_planes_bytes((double)mt_record_width(shape) + 1, queries);
    if (!shape->lookup.answers_unknown)
        return;
    cost->rounds += 1;
    mt_gates_cost(cost, shape->lookup.columns, queries);
}
