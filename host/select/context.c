#include "select/context.h"

#include "mpc/proof/proof.h"

void mt_context_allow_for(mt_context_settings *settings, const mt_table_use *use, mt_access access) {
    mt_cut cut = mt_cut_of(access, &use->shape);
    mt_demand_add(&settings->per_row, &cut, use->reads * use->lanes);
    if (mt_is_dealt(&cut))
        settings->alpha_words = MT_MAX(settings->alpha_words, mt_words_for(mt_block_width(&cut)));
}

mt_status mt_context_open(mt_context *context, mt_party *party, const mt_context_settings *settings) {
    context->party = party;
    context->per_row = settings->per_row;
    context->tags = (mt_tags){.party = party, .alpha = settings->alpha, .words = settings->alpha_words};
    context->dealt.party = party;
    context->dealt.source = settings->source == MT_SOURCE_VDPF ? MT_SOURCE_VDPF : MT_SOURCE_DPF;
    mt_arena_open(&context->arena, settings->kept_bytes);
    context->checked_later.arena = &context->arena;
    context->checked_later.stack = &party->workspace.kept;
    MT_TRY(mt_ledger_open(&context->ledger, party, settings->kept_bytes));
    return mt_context_size_pools(context, settings->rows);
}

mt_status mt_context_size_pools(mt_context *context, size_t rows) {
    mt_context_drop_pools(context);
    MT_TRY(mt_rss_open(&context->rss, context->party, &context->per_row, rows));
    return mt_dealt_open(&context->dealt, &context->per_row, rows);
}

void mt_context_drop_pools(mt_context *context) {
    mt_dealt_close(&context->dealt);
    mt_rss_close(&context->rss);
}

double mt_pool_bytes(const mt_context *context, size_t rows) {
    return mt_rss_bytes(&context->per_row, rows) + mt_dealt_bytes(&context->dealt, &context->per_row, rows);
}

void mt_context_close(mt_context *context) {
    mt_context_drop_pools(context);
    mt_ledger_close(&context->ledger);
    mt_buffer_free(&context->tags.watched);
    mt_scope_end(&context->checked_later);
    mt_arena_close(&context->arena);
}

mt_status mt_context_fill(mt_context *context, size_t rows) {
    MT_TRY(mt_dealt_fill(&context->dealt, &context->per_row, rows));
    return mt_rss_fill(&context->rss, &context->ledger, &context->per_row, rows);
}

mt_status mt_context_check(mt_context *context) {
    MT_TRY(mt_prove(&context->ledger));
    MT_TRY(mt_check_tags(&context->tags));
    mt_scope_end(&context->checked_later);
    return MT_OK;
}

void mt_context_check_cost(mt_cost *cost) {
    mt_prove_cost(cost);
    mt_check_tags_cost(cost);
}
