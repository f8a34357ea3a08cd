#include "matrix/tables.h"

#include "model/tables/matrix.h"

static double all_tables_bytes(const mt_matrix_layout *layout) {
    mt_table_size size = mt_edge_table_size(layout);
    double bytes = mt_table_size_bytes(&size);
    for (unsigned digit = 0; digit < layout->choices.digits; digit++) {
        size = mt_outcome_table_size(layout, digit);
        bytes += mt_table_size_bytes(&size);
    }
    for (unsigned step = 0; step < layout->search_steps; step++) {
        for (const mt_feature_kind *kind = layout->kinds; kind < layout->kinds + layout->kind_count; kind++) {
            size = mt_threshold_table_size(layout, kind, mt_search_step_of(layout, kind, step));
            bytes += mt_table_size_bytes(&size);
        }
    }
    return bytes;
}

/* All tables are one input, and lie end to end in it. */
typedef struct {
    mt_rows words;
    size_t used;
} input;

/* Returns where the model owner writes the table. */
static uint64_t *place_table(mt_plane_table *table, input *in, mt_table_size size) {
    size_t words = mt_column_start(&size, size.width, 0);
    table->size = size;
    for (int side = 0; side < MT_SIDES; side++)
        if (!in->words.blank[side])
            table->held[side].host = (mt_table){
                .groups = 1, .rows = words, .words = 1, .data = in->words.shares.part[side] + in->used};
    in->used += words;
    return (uint64_t *)table->held[MT_PREVIOUS].host.data;
}

static mt_status place_and_write(mt_shared_matrix *model, input *in, const mt_matrix_forest *forest) {
    const mt_matrix_layout *layout = &model->layout;
    /* These come first, where their blocks of two words are aligned. */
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

/* Zeroes one column of every group from row `rows` up. */
static void cut_column(const mt_plane_table *table, int side, size_t column, size_t rows) {
    size_t kept_words = mt_words_for(rows);
    for (size_t group = 0; group < table->size.groups; group++) {
        uint64_t *words = (uint64_t *)mt_plane_column(table, side, column, group);
        mt_clear_spare_bits(words, rows);
        memset(words + kept_words, 0, (mt_column_words(&table->size) - kept_words) * sizeof *words);
    }
}

/* A slot is reached from the edges of earlier steps, but the proof reads its column with all edges. So the rest
 * of the column must be zero in every component, whatever the model owner sent. Otherwise it could make an
 * honest claim false, and read the rows' paths from the failed proof. */
static void cut_to_triangle(const mt_shared_matrix *model) {
    const mt_matrix_layout *layout = &model->layout;
    for (size_t step = 1, first = 1; step < layout->tree_steps; first += mt_step_slots(layout, step++))
        for (size_t slot = first; slot < first + mt_step_slots(layout, step); slot++)
            for (int side = 0; side < MT_SIDES; side++)
                if (model->edges.held[side].host.data != NULL)
                    cut_column(&model->edges, side, slot - 1, 2 * first);
}

mt_status mt_share_matrix(mt_shared_matrix *model, mt_party *party, const mt_matrix_forest *forest) {
    const mt_matrix_layout *layout = &model->layout;
    size_t words = (size_t)all_tables_bytes(layout) / sizeof(uint64_t);
    input in = {.words = {.count = words, .step = words, .bits = 64}};
    for (int side = 0; side < MT_SIDES; side++) {
        in.words.blank[side] = mt_plane_table_is_blank(mt_self(party), side);
        in.words.shares.part[side] =
            mt_take(&model->memory, in.words.blank[side] ? 0 : words, sizeof(uint64_t));
    }
    model->thresholds =
        mt_take(&model->memory, layout->search_steps * layout->kind_count, sizeof *model->thresholds);
    MT_TRY(mt_scope_status(&model->memory));
    MT_TRY(place_and_write(model, &in, mt_self(party) == MT_MODEL_OWNER ? forest : NULL));
    MT_VERIFY(in.used == words);
    MT_TRY(mt_share_long_input(party, &in.words, MT_MODEL_OWNER));
    if (!mt_is_complete(layout))
        cut_to_triangle(model); /* check: the table's upper part */
    /* A session that says it is ready has no tables still under way. */
    return mt_wait_for_inputs(party);
}

void mt_share_matrix_cost(mt_cost *cost, const mt_matrix_layout *layout) {
    const double seconds_a_byte = 0.8e-9;
    double bytes = all_tables_bytes(layout);
    cost->rounds += 2;
    /* Only the model owner sends, so the time on a link is that of all the bits. */
    cost->bits += 8 * bytes;
    cost->seconds += bytes * seconds_a_byte;
    cost->kept += MT_SIDES * bytes;
    mt_cost_scratch(cost, fmin(2 * bytes, 2.0 * MT_SETUP_WINDOW_BYTES));
}

mt_status mt_copy_matrix_to(mt_engine *engine, mt_shared_matrix *model, size_t queries) {
    for (mt_plane_table *table = model->outcomes; table < model->outcomes + MT_MOST_DIGITS; table++) {
        if (!mt_plane_pick_is_large(&table->size, queries))
            continue;
        MT_TRY(mt_engine_reserve_factor(engine, table->size.rows * mt_words_for(queries) * sizeof(uint64_t)));
        for (int side = 0; side < MT_SIDES; side++)
            MT_TRY(mt_engine_copy_table(engine, &table->held[side]));
    }
    return MT_OK;
}

void mt_drop_matrix_from(mt_engine *engine, mt_shared_matrix *model) {
    for (mt_plane_table *table = model->outcomes; table < model->outcomes + MT_MOST_DIGITS; table++)
        for (int side = 0; side < MT_SIDES; side++)
            mt_engine_drop_table(engine, &table->held[side]);
}

double mt_matrix_gpu_bytes(const mt_matrix_layout *layout, size_t queries) {
    double bytes = 0;
    for (unsigned digit = 0; digit < layout->choices.digits; digit++) {
        mt_table_size size = mt_outcome_table_size(layout, digit);
        if (mt_plane_pick_is_large(&size, queries))
            bytes += MT_SIDES * mt_table_size_bytes(&size);
    }
    return bytes;
}
