/* One caller of a server, from its first connection on. Only admission.c, slots.c and watchers.c use this. */
#ifndef MT_SERVICE_VISIT_H
#define MT_SERVICE_VISIT_H

#include "net/mesh.h"
#include "service/admission.h"

/* The admission's lock guards `account` and the flags. */
typedef struct mt_visit {
    LIST_ENTRY(mt_visit) others;
    mt_admission *admission;
    mt_mesh mesh;
    mt_greeting greeting;
    mt_public_key first_caller, feature_owner;
    int first_role;
    mt_account *account; /* once the feature owner has come */
    bool has_slot, leaving, capped, keeps_place;
    mt_tenant tenant;
    mt_hold hold;
    atomic_bool replaced;
    /* The model owner's. */
    mt_member member;       /* its section, when it came */
    mt_offer offer;         /* whose model it keeps */
    _Atomic double ends_at; /* no batch starts or is recorded after this; or 0 */
    _Atomic double last_batch_at;
    bool has_old_model; /* the catalog no longer holds it, so this session keeps it in memory */
    atomic_bool has_asked_about_terms;
    mt_journal_entry entry;
} mt_visit;

/* For a visit that has the feature owner's connection: gives it a place and a model, or tells it why not. */
MT_CHECKED mt_status mt_take_slot(mt_visit *visit, mt_session_settings *settings);
/* After the cluster file or the models have changed. The lock is held. */
void mt_review_slot(mt_visit *visit);
/* Ends a session that is past its deadline, or that idly keeps others out. The lock is held. */
void mt_end_slot_if_due(mt_visit *visit, bool memory_is_short);

/* For a caller that only watches: keeps it told until it goes. */
MT_CHECKED mt_status mt_serve_watcher(mt_visit *visit);

#endif
