/* The two tables of a hidden lookup as shares: how they are read, and how they get there in set-up. */
#ifndef MT_LOOKUP_TABLES_H
#define MT_LOOKUP_TABLES_H

#include "records/records.h"
#include "select/select.h"

enum { MT_DIRECTORY_TABLE, MT_RECORD_TABLE, MT_LOOKUP_TABLES };

/* Goes on the wire as it is. */
typedef struct {
    mt_access accesses[MT_LOOKUP_TABLES];
} mt_lookup_route;

/* Each query reads each table once. Without a hidden lookup there are no reads. */
mt_table_use mt_lookup_use(const mt_shape *shape, unsigned table, size_t queries);

/* Ends a message that says a session does not fit in memory. */
static inline const char *mt_lookup_remedy(const mt_shape *shape) {
    return shape->lookup.kind == MT_LOOKUP_HIDDEN ? ". Each party holds a hidden lookup's tables; with "
                                                    "--lookup open, only the model owner has the records"
                                                  : "";
}

typedef struct {
    mt_shared_table tables[MT_LOOKUP_TABLES];
    mt_scope memory;
    const mt_records *records; /* the model owner's */
    mt_block salt;             /* the feature owner's */
} mt_shared_lookup;

/* The memory's stack is set already, and for the model owner its records. Every tag has been checked when this
 * returns. It does nothing unless the lookup is hidden. */
MT_CHECKED mt_status mt_share_lookup(mt_shared_lookup *lookup, mt_context *context, const mt_shape *shape,
                                     const mt_lookup_route *route);
void mt_share_lookup_cost(mt_cost *cost, const mt_shape *shape, const mt_lookup_route *route);

/* Adds what each track's context needs. */
void mt_lookup_needs(mt_context_settings *settings, const mt_shape *shape, const mt_lookup_route *route);

/* For a copy of the struct, whose memory is a scope on another device. See mt_mirror_shares. */
MT_CHECKED mt_status mt_mirror_lookup(mt_shared_lookup *copy, mt_engine *source);

#endif
