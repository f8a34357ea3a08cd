#include "gateway/lanes.h"

#include <inttypes.h>
#include <stdio.h>

static const double longest_pause = 1;

void mt_lane_release(mt_lane *lane) {
    if (lane != NULL && --lane->users == 0)
        mt_free(lane);
}

/* What a route asks of the model owner. */
static mt_model_name wanted_by(const mt_lanes *lanes, const mt_model_name *route) {
    mt_model_name wanted = lanes->only_name != NULL ? lanes->grounds->options->model_name : *route;
    if (route->version != MT_ANY_VERSION)
        wanted.version = route->version;
    return wanted;
}

/* The lock is held. */
static mt_lane *find_lane(const mt_lanes *lanes, const mt_model_name *route) {
    mt_lane *lane = LIST_FIRST(&lanes->lanes);
    while (lane != NULL &&
           (strcmp(lane->route.name, route->name) != 0 || lane->route.version != route->version))
        lane = LIST_NEXT(lane, others);
    return lane;
}

/* Does nothing if it is open. The lock is held. */
static mt_status open_lane(mt_lanes *lanes, const mt_model_name *route) {
    if (find_lane(lanes, route) != NULL)
        return MT_OK;
    mt_lane *lane = mt_alloc(1, sizeof *lane);
    if (lane == NULL)
        return MT_OUT_OF_MEMORY();
    lane->users = 1;
    lane->route = *route;
    lane->connector =
        (mt_connector){&lane->batcher, lanes->grounds, .route = *route, .wanted = wanted_by(lanes, route)};
    mt_status status = mt_batcher_start(&lane->batcher, lanes->queue_rows);
    if (status == MT_OK && (status = mt_connector_start(&lane->connector)) != MT_OK)
        mt_batcher_stop(&lane->batcher);
    if (status == MT_OK)
        LIST_INSERT_HEAD(&lanes->lanes, lane, others);
    else
        mt_free(lane);
    return status;
}

/* The only model keeps its lane, which says why it is refused. The lock is held. */
static bool is_wanted(const mt_lanes *lanes, const mt_lane *lane) {
    bool is_the_only = lanes->only_name != NULL && lane->route.version == MT_ANY_VERSION;
    return is_the_only || mt_listing_has(&lanes->listing, &lane->connector.wanted);
}

static mt_lane *take_unwanted(mt_lanes *lanes) {
    MT_LOCKED(&lanes->lock);
    mt_lane *lane = lanes->stopping ? NULL : LIST_FIRST(&lanes->lanes);
    while (lane != NULL && is_wanted(lanes, lane))
        lane = LIST_NEXT(lane, others);
    if (lane != NULL)
        LIST_REMOVE(lane, others);
    return lane;
}

static mt_status open_listed(mt_lanes *lanes) {
    MT_LOCKED(&lanes->lock);
    lanes->listing = lanes->heard;
    lanes->has_listing = true;
    size_t count = lanes->only_name != NULL ? 1 : lanes->listing.count;
    for (size_t i = 0; i < count && !lanes->stopping; i++) {
        mt_model_name route;
        MT_TRY(mt_model_name_parse(&route, lanes->only_name != NULL ? lanes->only_name
                                                                    : lanes->listing.versions[i].name));
        MT_TRY(open_lane(lanes, &route));
    }
    return MT_OK;
}

static mt_status follow_listing(mt_lanes *lanes) {
    MT_TRY(open_listed(lanes));
    for (mt_lane *lane; (lane = take_unwanted(lanes)) != NULL; mt_lane_release(lane)) {
        char name[MT_MODEL_NAME_TEXT];
        mt_batcher_stop(&lane->batcher);
        mt_connector_stop(&lane->connector);
        mt_log("%s is no longer served", mt_model_name_format(name, &lane->route));
    }
    return MT_OK;
}

/* Once there are lanes, they tell of an absent server themselves. */
static void note_absence(mt_lanes *lanes) {
    MT_LOCKED(&lanes->lock);
    if (!lanes->has_listing && !lanes->stopping && strcmp(lanes->away, mt_error()) != 0)
        mt_log("no session: %s", mt_error());
    (void)snprintf(lanes->away, sizeof lanes->away, "%s", mt_error());
}

static void *watch(void *argument) {
    mt_lanes *lanes = argument;
    mt_endpoint *endpoint = lanes->grounds->endpoint;
    for (double pause = 0; !endpoint->interrupted;) {
        mt_mesh mesh;
        mt_status status = mt_start_watching(&mesh, &lanes->heard, endpoint, MT_MODEL_OWNER);
        pause = status == MT_OK
                    ? 0.02
                    : fmin(2 * pause + 0.01, lanes->has_listing ? longest_pause : longest_pause / 4);
        while (status == MT_OK && follow_listing(lanes) == MT_OK)
            status = mt_listing_receive(&mesh, MT_MODEL_OWNER, &lanes->heard);
        note_absence(lanes);
        mt_mesh_close(&mesh);
        mt_rest(&(mt_patience){mt_now() + pause, &endpoint->interrupted});
    }
    return NULL;
}

mt_status mt_lanes_start(mt_lanes *lanes) {
    pthread_mutex_init(&lanes->lock, NULL);
    (void)snprintf(lanes->away, sizeof lanes->away, "connecting to the model-owner and the helper");
    lanes->running = pthread_create(&lanes->thread, NULL, watch, lanes) == 0;
    return lanes->running ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_lanes_stop(mt_lanes *lanes) {
    if (!lanes->running)
        return;
    pthread_mutex_lock(&lanes->lock);
    lanes->stopping = true;
    pthread_mutex_unlock(&lanes->lock);
    /* From here on nobody else changes the list, or looks at it. */
    for (mt_lane *lane = LIST_FIRST(&lanes->lanes); lane != NULL; lane = LIST_NEXT(lane, others)) {
        mt_batcher_stop(&lane->batcher);
        lane->connector.stopping = true;
    }
    lanes->grounds->endpoint->interrupted = true;
    pthread_join(lanes->thread, NULL);
    for (mt_lane *lane = LIST_FIRST(&lanes->lanes), *next; lane != NULL; lane = next) {
        next = LIST_NEXT(lane, others);
        mt_connector_stop(&lane->connector);
        mt_lane_release(lane);
    }
}

/* The lock is held. */
static mt_status check_listing(const mt_lanes *lanes) {
    if (lanes->stopping)
        return MT_FAIL(MT_PEER, "the gateway is shutting down");
    return lanes->has_listing ? MT_OK : MT_FAIL(MT_PEER, "%s", lanes->away);
}

/* Where a name can only ever have one version, the two routes share a lane. The lock is held. */
static mt_status settle_version(mt_lanes *lanes, mt_model_name *route) {
    uint64_t pinned = lanes->grounds->options->model_name.version;
    mt_model_name wanted = wanted_by(lanes, route);
    if (!mt_listing_has(&lanes->listing, &wanted) || (pinned != MT_ANY_VERSION && pinned != route->version))
        return MT_FAIL(MT_BAD_INPUT, "no model has that name and version");
    if (pinned == MT_ANY_VERSION && lanes->listing.has_versions)
        return open_lane(lanes, route);
    route->version = MT_ANY_VERSION;
    return MT_OK;
}

mt_status mt_lanes_find(mt_lanes *lanes, mt_lane **lane, const mt_model_name *route) {
    mt_model_name settled = *route;
    if (lanes->only_name != NULL && strcmp(route->name, lanes->only_name) != 0)
        return MT_FAIL(MT_BAD_INPUT, "no model has that name");
    MT_LOCKED(&lanes->lock);
    MT_TRY(check_listing(lanes));
    if (settled.version != MT_ANY_VERSION)
        MT_TRY(settle_version(lanes, &settled));
    if ((*lane = find_lane(lanes, &settled)) == NULL)
        return MT_FAIL(MT_BAD_INPUT, "no model has that name");
    (*lane)->users++;
    return MT_OK;
}

bool mt_lanes_have_versions(mt_lanes *lanes) {
    MT_LOCKED(&lanes->lock);
    return lanes->listing.has_versions != 0;
}

void mt_lanes_write_versions(mt_lanes *lanes, mt_buffer *out, const mt_lane *lane) {
    mt_model_name route = lane->route;
    route.version = MT_ANY_VERSION;
    mt_model_name wanted = wanted_by(lanes, &route);
    MT_LOCKED(&lanes->lock);
    mt_buffer_append(out, "", 0);
    for (size_t i = 0; i < lanes->listing.count; i++)
        if (mt_model_name_covers(&wanted, &lanes->listing.versions[i]))
            mt_buffer_printf(out, "%s\"%" PRIu64 "\"", out->size > 0 ? "," : "",
                             lanes->listing.versions[i].version);
}

mt_status mt_lanes_check(mt_lanes *lanes) {
    MT_LOCKED(&lanes->lock);
    MT_TRY(check_listing(lanes));
    bool any_ready = false;
    mt_set_error("the model-owner serves this feature owner no model");
    for (mt_lane *lane = LIST_FIRST(&lanes->lanes); lane != NULL; lane = LIST_NEXT(lane, others)) {
        if (lane->route.version != MT_ANY_VERSION)
            continue;
        bool is_new = mt_batcher_is_new(&lane->batcher);
        bool is_ready = mt_batcher_check(&lane->batcher) == MT_OK;
        if (!is_ready && !is_new)
            return MT_PEER;
        any_ready |= is_ready;
    }
    return any_ready ? MT_OK : MT_PEER;
}
