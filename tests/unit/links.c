/* Three real endpoints on loopback, in one process. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "net/mesh.h"
#include "tests/support/support.h"

static mt_endpoint *endpoints[MT_PARTIES];
static mt_mesh meshes[MT_PARTIES];

static void *accept_session(void *mesh) {
    OK(mt_mesh_accept(mesh, endpoints[(mt_mesh *)mesh - meshes]));
    return NULL;
}

static void start_endpoints(void) {
    char folder[] = "links-XXXXXX", cluster[64], key[64];
    mt_address addresses[MT_PARTIES];
    int reserved[MT_PARTIES];
    ck_assert_ptr_nonnull(mkdtemp(folder));
    for (int role = 0; role < MT_PARTIES; role++)
        OK(mt_address_reserve(&addresses[role], &reserved[role]));
    OK(mt_cluster_create(folder, addresses));
    (void)snprintf(cluster, sizeof cluster, "%s/cluster.ini", folder);
    for (int role = 0; role < MT_PARTIES; role++) {
        (void)snprintf(key, sizeof key, "%s/%s.key", folder, mt_role_name(role));
        OK(mt_endpoint_create(&endpoints[role], &(mt_endpoint_settings){
                                                    .cluster_path = cluster, .key_path = key, .timeout = 30}));
        OK(mt_endpoint_start(endpoints[role]));
        close(reserved[role]);
        unlink(key);
    }
    unlink(cluster);
    rmdir(folder);
}

static void connect_all(void) {
    pthread_t owner, helper;
    start_endpoints();
    pthread_create(&owner, NULL, accept_session, &meshes[MT_MODEL_OWNER]);
    pthread_create(&helper, NULL, accept_session, &meshes[MT_HELPER]);
    OK(mt_mesh_dial(&meshes[MT_FEATURE_OWNER], endpoints[MT_FEATURE_OWNER]));
    pthread_join(owner, NULL);
    pthread_join(helper, NULL);
}

static void leave(int role) {
    mt_mesh_close(&meshes[role]);
    mt_endpoint_destroy(endpoints[role]);
}

static const size_t sizes[] = {
    0,        1, 2040,     2041, 16376, 16377, MT_MAX_PIECE, MT_MAX_PIECE + 1, 0, (size_t)3 * MT_MAX_PIECE,
    10000000, 5, 10000001, 70000};

static uint8_t *message(mt_scope *scope, size_t index, unsigned track) {
    uint64_t *words = mt_take(scope, sizes[index] / 8 + 1, 8), seed = index * MT_MAX_TRACKS + track;
    for (size_t i = 0; i <= sizes[index] / 8; i++)
        words[i] = next_random(&seed);
    return (uint8_t *)words;
}

/* The helper sends everything back. */
static void *echo(void *track) {
    mt_link *link = &meshes[MT_HELPER].link;
    for (size_t i = 0; i < MT_COUNT(sizes); i++) {
        MT_SCOPE(scope);
        mt_envelope envelope = {MT_MODEL_OWNER, *(unsigned *)track, (uint8_t)i, 0, false};
        uint8_t *data = mt_take(&scope, sizes[i], 1);
        OK(link->receive(link, &envelope, data, sizes[i]));
        OK(link->send(link, &envelope, data, sizes[i]));
    }
    return NULL;
}

/* Each track is read in the order opposite to the sending, so some messages wait and some are waited for. */
START_TEST(messages_of_any_size_arrive_whole_on_their_tracks) {
    unsigned tracks[] = {0, 5};
    pthread_t threads[2];
    connect_all();
    mt_link *link = &meshes[MT_MODEL_OWNER].link;
    for (size_t t = 0; t < 2; t++)
        pthread_create(&threads[t], NULL, echo, &tracks[t]);
    for (size_t i = 0; i < MT_COUNT(sizes); i++) {
        MT_SCOPE(scope);
        uint8_t *sent[] = {message(&scope, i, tracks[0]), message(&scope, i, tracks[1])};
        for (size_t t = 0; t < 2; t++)
            OK(link->send(link, &(mt_envelope){MT_HELPER, tracks[t], (uint8_t)i, 0, false}, sent[t], sizes[i]));
        for (size_t t = 2; t-- > 0;) {
            uint8_t *got = mt_take(&scope, sizes[i], 1);
            OK(link->receive(link, &(mt_envelope){MT_HELPER, tracks[t], (uint8_t)i, 0, false}, got, sizes[i]));
            ck_assert(memcmp(got, sent[t], sizes[i]) == 0);
        }
    }
    for (size_t t = 0; t < 2; t++)
        pthread_join(threads[t], NULL);
    for (int role = 0; role < MT_PARTIES; role++)
        leave(role);
}
END_TEST

static bool has_connections(mt_endpoint *endpoint) {
    MT_LOCKED(&endpoint->lock);
    return endpoint->connections != NULL;
}

/* The last party's sockets never take another packet. Its linger is made endless, so only the peers' word that
 * they are done can end its connections. */
START_TEST(nobody_lingers_for_peers_that_have_left) {
    connect_all();
    mt_endpoint *last = endpoints[_i];
    leave((_i + 1) % MT_PARTIES);
    leave((_i + 2) % MT_PARTIES);
    mt_sleep(0.05);
    pthread_mutex_lock(&last->lock);
    for (mt_connection *c = last->connections; c != NULL; c = c->next) {
        mt_endpoint_release(last, c);
        c->expires = INFINITY;
    }
    pthread_mutex_unlock(&last->lock);
    for (int turn = 0; turn < 2000 && has_connections(last); turn++)
        mt_sleep(0.01);
    ck_assert(!has_connections(last));
    mt_endpoint_destroy(last);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, messages_of_any_size_arrive_whole_on_their_tracks);
    tcase_add_loop_test(tests, nobody_lingers_for_peers_that_have_left, 0, MT_PARTIES);
}
