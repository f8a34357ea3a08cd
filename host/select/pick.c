#include "select/pick.h"

#include "kernels/slice.h"

/* The same vectors in the two forms that a pick needs. */
typedef struct {
    mt_shares keys;    /* for the back end: each vector whole, group by group */
    mt_shares members; /* for a proof on the host: each member's vectors for all groups, end to end */
    size_t key_words, member_count;
    bool on_gpu; /* and so without `members` */
} arranged;

static size_t key_blocks(const mt_cut *cut) {
    return mt_key_blocks(MT_KEYS_PLAIN, cut->block_bits);
}

size_t mt_pick_room(const mt_cut *cut, size_t lanes) {
    return mt_is_dealt(cut) ? 0 : lanes * key_blocks(cut);
}

mt_status mt_picker_open(mt_picker *picker, mt_engine *engine, size_t room_on_gpu) {
    picker->engine = engine;
    for (int side = 0; engine->gpu != NULL && room_on_gpu > 0 && side < MT_SIDES; side++) {
        picker->on_gpu[side] =
            (mt_held_keys){{MT_KEYS_PLAIN, MT_LEAF_BITS, room_on_gpu, .data = NULL}, NULL, {.gpu = true}};
        MT_TRY(mt_engine_create_keys(engine, &picker->on_gpu[side]));
    }
    return MT_OK;
}

void mt_picker_close(mt_picker *picker) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_engine_destroy_keys(picker->engine, &picker->on_gpu[side]);
}

/* `fields` has word `word` of each lane's vector. */
static void place_word(const arranged *a, const mt_shared_table *table, int side, size_t word,
                       const uint64_t *fields) {
    const mt_table_shape shape = table->cut.shape;
    size_t members = a->member_count, key_words = a->key_words, member_words = mt_member_words(&table->blocks);
    for (size_t group = 0; group < shape.groups; group++) {
        size_t first_bit = group * table->blocks.vector_length + 64 * word;
        uint64_t *keys = a->keys.part[side] + group * members * key_words + word;
        for (size_t member = 0; member < members; member++)
            keys[member * key_words] = fields[mt_lane_of(&shape, members, group, member)];
        for (size_t member = 0; !a->on_gpu && member < members; member++)
            a->members.part[side][member * member_words + first_bit / 64] |= keys[member * key_words]
                                                                             << first_bit % 64;
    }
}

static mt_status arrange(mt_party *party, const arranged *a, const mt_shared_table *table, mt_planes vectors) {
    MT_SCRATCH(scope, party);
    uint64_t *fields = mt_take(&scope, vectors.lanes, sizeof *fields);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++) {
        for (size_t word = 0; word < mt_words_for(vectors.count); word++) {
            unsigned width = (unsigned)MT_MIN(vectors.count - 64 * word, (size_t)64);
            mt_planes_to_fields(fields, vectors.lanes, mt_plane_words(vectors, 64 * word, side), vectors.step,
                                width);
            place_word(a, table, side, word, fields);
        }
    }
    return MT_OK;
}

/* The table's MT_NEXT component is read with e' + e'', and its other with e'. */
static mt_status make_keys(mt_picker *picker, mt_held_keys keys[MT_SIDES], const mt_cut *cut,
                           const arranged *a) {
    size_t lanes = a->member_count * cut->shape.groups, room = mt_pick_room(cut, lanes);
    mt_xor_words(a->keys.part[MT_PREVIOUS], a->keys.part[MT_NEXT], lanes * a->key_words);
    if (a->on_gpu && room > picker->on_gpu[MT_NEXT].host.capacity - picker->used)
        return MT_FAIL(MT_FAULT, "a pick is larger than planned");
    for (int side = 0; side < MT_SIDES; side++) {
        mt_block *vectors = (mt_block *)a->keys.part[mt_other_side(side)];
        keys[side] = (mt_held_keys){.host = {MT_KEYS_PLAIN, cut->block_bits, lanes, .data = vectors}};
        if (!a->on_gpu)
            continue;
        MT_TRY(mt_engine_write_keys(picker->engine, &picker->on_gpu[side], picker->used, room, vectors));
        keys[side].on_gpu = picker->on_gpu[side].on_gpu + picker->used;
    }
    picker->used += a->on_gpu ? room : 0;
    return MT_OK;
}

/* Our term of the product of vector e and table T is (e' + e'') T' + e' T''. It goes to the MT_NEXT
 * component. */
static mt_status compute_term(mt_engine *engine, const mt_rows *out, const mt_shared_table *table,
                              const mt_held_keys keys[MT_SIDES]) {
    mt_job jobs[MT_SIDES];
    size_t count = 0;
    for (int side = 0; side < MT_SIDES; side++)
        if (!table->blocks.rows.blank[side])
            jobs[count++] = (mt_job){out->shares.part[side],
                                     &table->blocks.held[side],
                                     &keys[side],
                                     0,
                                     out->count / table->cut.shape.groups,
                                     NULL};
    MT_TRY(mt_engine_select(engine, jobs, count, mt_is_large(&table->cut, out->count)));
    mt_xor_words(out->shares.part[MT_NEXT], out->shares.part[MT_PREVIOUS], out->count * mt_data_words(out));
    return MT_OK;
}

mt_status mt_pick_blocks(mt_picker *picker, mt_ledger *ledger, const mt_rows *out, const mt_shared_table *table,
                         mt_planes vectors) {
    MT_SCRATCH(scope, ledger->party);
    bool large = mt_is_large(&table->cut, vectors.lanes);
    arranged a = {.key_words = 2 * key_blocks(&table->cut),
                  .member_count = vectors.lanes / table->cut.shape.groups,
                  .on_gpu = large && table->wanted_on_gpu && picker->engine->gpu != NULL};
    a.keys = mt_take_shares(&scope, vectors.lanes * a.key_words);
    a.members =
        mt_take_shares(&ledger->memory, a.on_gpu ? 0 : a.member_count * mt_member_words(&table->blocks));
    mt_rows evidence = mt_take_rows(&scope, out->count, out->bits, false);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_scope_status(&ledger->memory));
    mt_held_keys keys[MT_SIDES];
    MT_TRY(arrange(ledger->party, &a, table, vectors));
    MT_TRY(make_keys(picker, keys, &table->cut, &a));
    MT_TRY(compute_term(picker->engine, out, table, keys));
    MT_TRY(mt_reshare_rows(ledger->party, out, &evidence.shares, MT_MSG_SELECTED));
    mt_pick_vectors kept = {a.member_count,       a.members,      keys[MT_PREVIOUS].on_gpu,
                            keys[MT_NEXT].on_gpu, picker->engine, large};
    return mt_table_pick_enter(ledger, &table->blocks, &kept, &evidence);
}

void mt_pick_blocks_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    /* The owner scans two components, and the others one. */
    const double scans = 4.0 / 3, seconds_a_word = 4e-9;
    size_t groups = cut->shape.groups, length = (size_t)1 << cut->block_bits, width = mt_block_width(cut);
    mt_scan_size scan = mt_scan_of(cut, lanes);
    bool large = mt_is_large(cut, lanes);
    mt_cost_scans(cost, &scan, scans, large);
    cost->seconds += MT_SIDES * (double)(lanes * mt_words_for(length)) * seconds_a_word;
    /* The vectors are here as keys and as planes; the blocks have their evidence and their message. */
    double keys = MT_SIDES * (double)(mt_pick_room(cut, lanes) * sizeof(mt_block));
    mt_cost_scratch(cost, 2 * keys + 3 * mt_rows_bytes((double)lanes, width, false));
    cost->gpu_bytes += large ? keys : 0;
    mt_table_pick_enter_cost(cost, groups, lanes / groups, length, width, large);
}
