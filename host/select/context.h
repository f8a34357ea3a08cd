/* A track's context: its pools of vectors, and what it must keep until its next check. */
#ifndef MT_SELECT_CONTEXT_H
#define MT_SELECT_CONTEXT_H

#include "select/dealt.h"
#include "select/rss.h"

typedef struct {
    mt_source source;  /* the model owner's setting */
    mt_demand per_row; /* the vectors of one query */
    size_t rows;       /* that the pools have room for at first */
    size_t kept_bytes; /* what a batch will likely keep until its checks */
    mt_shares alpha;   /* the tags' keys */
    size_t alpha_words;
} mt_context_settings;

/* Makes room for one query's use of a table: its vectors, and the keys of its tags. */
void mt_context_allow_for(mt_context_settings *settings, const mt_table_use *use, mt_access access);

/* All that one track needs to compute on shares. */
typedef struct {
    mt_party *party;
    mt_demand per_row;
    mt_ledger ledger;
    mt_tags tags;
    mt_rss_pool rss;
    mt_dealt_pool dealt;
    mt_arena arena;
    mt_scope checked_later; /* ends with the next mt_context_check */
} mt_context;

/* `context` comes zeroed, and may be closed in that state. The party is equipped. */
MT_CHECKED mt_status mt_context_open(mt_context *context, mt_party *party, const mt_context_settings *settings);
void mt_context_close(mt_context *context);

/* For pools that are empty, with nothing left to check. The first gives them room for `rows` queries. */
MT_CHECKED mt_status mt_context_size_pools(mt_context *context, size_t rows);
void mt_context_drop_pools(mt_context *context);
double mt_pool_bytes(const mt_context *context, size_t rows);

/* Preprocessing: tops the pools up to the vectors of `rows` queries. */
MT_CHECKED mt_status mt_context_fill(mt_context *context, size_t rows);

/* The proof, and then the check of the tags. On success all that was computed so far is right, and may be
 * released. */
MT_CHECKED mt_status mt_context_check(mt_context *context);
/* For all that `cost` holds so far. */
void mt_context_check_cost(mt_cost *cost);

#endif
