#include "matrix/tables.h"

#include "kernels/prices.h"
#include "model/tables/matrix.h"

/* A table's columns may serve as the keys of a selection, which must be aligned to a block. So every table
 * takes whole blocks, and the next one starts at a block too. */
static double room_bytes(const mt_table_size *size) {
    return sizeof(mt_block) * ceil(mt_table_size_bytes(size) / sizeof(mt_block));
}

static double all_tables_bytes(const mt_matrix_layout *layout) {
    mt_table_size size = mt_edge_table_size(layout);
    double bytes = room_bytes(&size);
    for (unsigned digit = 0; digit < layout->choices.digits; digit++) {
        size = mt_outcome_table_size(layout, digit);
        bytes += room_bytes(&size);
    }
    for (unsigned step = 0; step < layout->search_steps; step++) {
        for (const mt_feature_kind *kind = layout->kinds; kind < layout->kinds + layout->kind_count; kind++) {
            size = mt_threshold_table_size(layout, kind, mt_search_step_of(layout, kind, step));
            bytes += room_bytes(&size);
        }
    }
    return bytes;
}

typedef struct {
    mt_shares words;
    uint64_t *plain; /* where the model owner writes them; or NULL */
    size_t used;
} input;

/* Returns where the model owner writes the table. */
static uint64_t *place_table(mt_plane_table *table, input *in, mt_table_size size) {
    uint64_t *plain = in->plain != NULL ? in->plain + in->used : NULL;
    *table = (mt_plane_table){.size = size, .words = mt_shares_at(in->words, in->used)};
    in->used += (size_t)room_bytes(&size) / sizeof(uint64_t);
    return plain;
}

static mt_status place_and_write(mt_shared_matrix *model, input *in, const mt_matrix_forest *forest) {
    const mt_matrix_layout *layout = &model->layout;
    model->thresholds =
        mt_take(&model->memory, layout->search_steps * layout->kind_count, sizeof *model->thresholds);
    MT_TRY(mt_scope_status(&model->memory));
    uint64_t *outcomes[MT_MOST_DIGITS];
    for (unsigned digit = 0; digit < layout->choices.digits; digit++)
        outcomes[digit] = place_table(&model->outcomes[digit], in, mt_outcome_table_size(layout, digit));
    uint64_t *edges = place_table(&model->edges, in, mt_edge_table_size(layout));
    for (unsigned number = 0; number < layout->search_steps; number++) {
        for (size_t k = 0; k < layout->kind_count; k++) {
            const mt_feature_kind *kind = &layout->kinds[k];
            mt_search_step step = mt_search_step_of(layout, kind, number);
            if (step.height == 0)
                continue;
            uint64_t *words = place_table(mt_threshold_table(model, number, k), in,
                                          mt_threshold_table_size(layout, kind, step));
            if (forest != NULL)
                mt_write_threshold_table(words, forest, layout, kind, step);
        }
    }
    return forest != NULL ? mt_write_tree_tables(outcomes, edges, forest, layout) : MT_OK;
}

/* Zeroes some columns of every group from row `rows` up. */
static void cut_columns(mt_engine *engine, const mt_plane_table *table, int side, size_t first, size_t count,
                        size_t rows) {
    size_t column_words = mt_column_words(&table->size), runs = count * table->size.groups;
    size_t kept_words = mt_words_for(rows);
    mt_words columns = mt_plane_column(table, side, first), last_kept = mt_words_at(columns, rows / 64);
    if (rows % 64 != 0)
        MT_STEP(engine, MT_ADD, add, .out = last_kept, .base = last_kept, .runs = runs, .words = 1,
                .out_step = column_words, .base_step = column_words, .cleared = ~mt_low_mask(rows % 64));
    if (kept_words < column_words)
        MT_STEP(engine, MT_ADD, add, .out = mt_words_at(columns, kept_words), .runs = runs,
                .words = column_words - kept_words, .out_step = column_words);
}

/* A slot is reached from the edges of earlier steps, but the proof reads its column with all edges. So the rest
 * of the column must be zero in every component, whatever the model owner sent. Otherwise it could make an
 * honest claim false, and read the rows' paths from the failed proof. */
static void cut_to_triangle(mt_engine *engine, const mt_shared_matrix *model) {
    const mt_matrix_layout *layout = &model->layout;
    for (size_t step = 1, first = 1; step < layout->tree_steps; step++) {
        size_t slots = mt_step_slots(layout, step);
        for (int side = 0; side < MT_SIDES; side++)
            if (!model->words.blank[side])
                cut_columns(engine, &model->edges, side, first - 1, slots, 2 * first);
        first += slots;
    }
}

static mt_status write_tables(mt_shared_matrix *model, mt_party *party, const mt_matrix_forest *forest) {
    MT_SCOPE_ON(scope, NULL, mt_lasting(party));
    mt_crossing tables;
    MT_TRY(mt_start_input(&tables, &scope, model->words.shares, model->words.count));
    MT_TRY(place_and_write(model, &(input){.words = model->words.shares, .plain = tables.on_host}, forest));
    return mt_end_upload(party->engine, &tables);
}

static mt_status place_tables(mt_shared_matrix *model) {
    input in = {.words = model->words.shares};
    MT_TRY(place_and_write(model, &in, NULL));
    MT_VERIFY(in.used == model->words.count);
    return MT_OK;
}

mt_status mt_share_matrix(mt_shared_matrix *model, mt_party *party, const mt_matrix_forest *forest) {
    const mt_matrix_layout *layout = &model->layout;
    size_t words = (size_t)all_tables_bytes(layout) / sizeof(uint64_t);
    model->words = mt_take_input_rows(&model->memory, party, words, 64, false, MT_MODEL_OWNER);
    MT_TRY(mt_scope_status(&model->memory));
    MT_TRY(mt_self(party) == MT_MODEL_OWNER ? write_tables(model, party, forest) : place_tables(model));
    MT_TRY(mt_share_long_input(party, &model->words, MT_MODEL_OWNER));
    if (!mt_is_complete(layout))
        cut_to_triangle(party->engine, model); /* check: the table's upper part */
    /* A session that says it is ready has no tables still under way. */
    return mt_wait_for_inputs(party);
}

void mt_share_matrix_cost(mt_cost *cost, const mt_matrix_layout *layout) {
    double bytes = all_tables_bytes(layout);
    cost->rounds += 2;
    /* Only the model owner sends, so the time on a link is that of all the bits. */
    cost->bits += 8 * bytes;
    cost->seconds += bytes * mt_cpu_prices.matrix_table_byte;
    cost->kept += MT_SIDES * bytes;
    mt_cost_scratch(cost, fmin(2 * bytes, 2.0 * MT_SETUP_WINDOW_BYTES));
}

mt_status mt_mirror_matrix(mt_shared_matrix *copy, mt_engine *source) {
    MT_TRY(mt_mirror_shares(&copy->memory, &copy->words.shares, copy->words.count, source));
    return place_tables(copy);
}
