/* Three real endpoints on loopback, in one process. */
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "net/listener.h"
#include "net/rendezvous.h"
#include "tests/support/support.h"

static mt_endpoint *endpoints[MT_PARTIES];
static mt_listener *listeners[MT_PARTIES];
static mt_mesh meshes[MT_PARTIES];
static mt_failure met[MT_PARTIES];

/* Runs before a server looks at what its callers have said. */
static void (*alter_greetings)(mt_mesh *mesh);

static void welcome(void *mesh, mt_connection *connection) {
    if (mt_mesh_add(mesh, connection) != MT_OK)
        mt_connection_destroy(connection);
}

static void *meet(void *argument) {
    mt_mesh *mesh = argument;
    OK(mt_mesh_watch(mesh));
    OK(mt_mesh_await_peer(mesh, MT_FEATURE_OWNER, &(mt_patience){mt_now() + 30, &mesh->endpoint->interrupted}));
    if (alter_greetings != NULL)
        alter_greetings(mesh);
    mt_failure_keep(&met[mesh->link.self], mt_meet_other_server(mesh));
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
        mt_endpoint_settings settings = {
            .cluster_path = cluster, .key_path = key, .timeout = alter_greetings != NULL ? 2 : 30};
        OK(mt_endpoint_create(&endpoints[role], &settings));
        if (role != MT_FEATURE_OWNER) {
            mt_mesh_start(&meshes[role], endpoints[role]);
            OK(mt_listener_open(&listeners[role], endpoints[role], &addresses[role], 1e6, welcome,
                                &meshes[role]));
        }
        close(reserved[role]);
        unlink(key);
    }
    unlink(cluster);
    rmdir(folder);
}

static void try_to_connect(void) {
    pthread_t owner, helper;
    start_endpoints();
    pthread_create(&owner, NULL, meet, &meshes[MT_MODEL_OWNER]);
    pthread_create(&helper, NULL, meet, &meshes[MT_HELPER]);
    mt_failure_keep(&met[MT_FEATURE_OWNER],
                    mt_dial_servers(&meshes[MT_FEATURE_OWNER], &(bool){false}, endpoints[MT_FEATURE_OWNER],
                                    &(mt_call){.model.name = "risk"}));
    pthread_join(owner, NULL);
    pthread_join(helper, NULL);
}

static void connect_all(void) {
    try_to_connect();
    for (int role = 0; role < MT_PARTIES; role++)
        OK(mt_failure_raise(&met[role]));
}

static void leave_all(void) {
    for (int role = 0; role < MT_PARTIES; role++) {
        endpoints[role]->cancelled = true;
        mt_listener_close(listeners[role]);
        mt_mesh_close(&meshes[role]);
        mt_endpoint_destroy(endpoints[role]);
    }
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

typedef struct {
    mt_link *link;
    unsigned track;
    pthread_t thread;
} opening;

static void *open_one(void *argument) {
    opening *o = argument;
    OK(o->link->open_track(o->link, o->track));
    return NULL;
}

static void open_track(unsigned track) {
    opening openings[MT_PARTIES];
    for (int role = 0; role < MT_PARTIES; role++)
        meshes[role].link.allow(&meshes[role].link, track + 1, 1 << 25);
    for (int role = 0; role < MT_PARTIES; role++) {
        openings[role] = (opening){.link = &meshes[role].link, .track = track};
        pthread_create(&openings[role].thread, NULL, open_one, &openings[role]);
    }
    for (int role = 0; role < MT_PARTIES; role++)
        pthread_join(openings[role].thread, NULL);
}

/* Each track is read in the order opposite to the sending, so some messages wait and some are waited for. */
static void exchange_messages(void) {
    unsigned tracks[] = {0, MT_MAX_TRACKS - 1};
    pthread_t threads[2];
    open_track(tracks[1]);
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
}

START_TEST(messages_of_any_size_arrive_whole_on_their_tracks) {
    connect_all();
    exchange_messages();
    leave_all();
}
END_TEST

START_TEST(a_failure_of_the_host_in_openssl_ends_no_session) {
    connect_all();
    ck_assert_ptr_null(BIO_new_file("no such file", "r"));
    ck_assert_uint_ne(ERR_peek_error(), 0);
    exchange_messages();
    leave_all();
}
END_TEST

static atomic_size_t updates_heard;

static void count_updates(int sent, int version, int type, const void *bytes, size_t size, SSL *tls,
                          void *context) {
    (void)version, (void)size, (void)tls, (void)context;
    updates_heard += !sent && type == SSL3_RT_HANDSHAKE && *(const uint8_t *)bytes == SSL3_MT_KEY_UPDATE;
}

/* Track 0 carries 20 MB, which are at least 1,200 records. */
START_TEST(a_long_session_changes_its_keys) {
    connect_all();
    mt_connection *sender = meshes[MT_MODEL_OWNER].peer[MT_HELPER],
                  *receiver = meshes[MT_HELPER].peer[MT_MODEL_OWNER];
    ck_assert_uint_le(sender->records_a_key, 1 << 24);
    pthread_mutex_lock(&sender->tls_lock);
    sender->records_a_key = 100;
    pthread_mutex_unlock(&sender->tls_lock);
    pthread_mutex_lock(&receiver->tls_lock);
    SSL_set_msg_callback(receiver->tls, count_updates);
    pthread_mutex_unlock(&receiver->tls_lock);
    exchange_messages();
    ck_assert_uint_ge(updates_heard, 11);
    leave_all();
}
END_TEST

/* The helper waits on track 0 while junk comes on a track that asks for nothing, in long or empty messages. */
START_TEST(a_flood_waits_at_its_sender) {
    static uint8_t junk[1 << 16];
    mt_link *flooder = &meshes[MT_FEATURE_OWNER].link;
    connect_all();
    open_track(1);
    for (size_t i = 0; i < (_i == 1 ? 100000 : 100); i++)
        OK(flooder->send(flooder, &(mt_envelope){MT_HELPER, 1, 0, 0, false}, junk, _i == 1 ? 0 : sizeof junk));
    mt_connection *flooded = meshes[MT_HELPER].further[0][MT_FEATURE_OWNER];
    for (int looks = 0; looks < 100; looks++)
        mt_connection_poll(flooded, 30, 0.01);
    OK(mt_connection_status(flooded));
    ck_assert_uint_gt(flooded->inbox.held, 0);
    ck_assert_uint_le(flooded->inbox.held, MT_MOST_HELD_BYTES);
    /* Only a wait for the peer's "ready" reads on without a sink. */
    flooded->inbox.ready = false;
    while (mt_connection_status(flooded) == MT_OK)
        (void)mt_connection_await(flooded, NULL);
    ck_assert_int_eq(mt_connection_status(flooded), MT_CHEAT);
    ck_assert_uint_le(flooded->inbox.held, MT_MOST_HELD_BYTES + (2 << 16));
    leave_all();
}
END_TEST

static mt_status dial_helper_for(unsigned track) {
    mt_connection *connection;
    mt_status status = mt_endpoint_dial_track(endpoints[MT_FEATURE_OWNER], &connection,
                                              meshes[MT_FEATURE_OWNER].peer[MT_HELPER], track,
                                              &(mt_patience){.deadline = mt_now() + 0.5});
    if (status == MT_OK)
        mt_connection_destroy(connection);
    return status;
}

START_TEST(a_server_takes_only_the_tracks_of_the_plan) {
    connect_all();
    ck_assert_int_eq(dial_helper_for(1), MT_PEER);
    open_track(2);
    ck_assert_int_eq(dial_helper_for(3), MT_PEER);
    ck_assert_int_eq(dial_helper_for(UINT32_MAX), MT_PEER);
    ck_assert_int_eq(dial_helper_for(2), MT_PEER);
    leave_all();
}
END_TEST

/* To the helper, the session began with another feature owner than the one that now dials. */
START_TEST(a_stranger_cannot_take_a_track) {
    connect_all();
    meshes[MT_HELPER].link.allow(&meshes[MT_HELPER].link, 2, 1 << 20);
    meshes[MT_HELPER].peer[MT_FEATURE_OWNER]->pin.offered.bytes[0] ^= 1;
    ck_assert_int_eq(dial_helper_for(1), MT_PEER);
    ck_assert_ptr_null(meshes[MT_HELPER].further[0][MT_FEATURE_OWNER]);
    leave_all();
}
END_TEST

START_TEST(every_track_hears_why_a_session_ends) {
    mt_link *owner = &meshes[MT_MODEL_OWNER].link, *helper = &meshes[MT_HELPER].link;
    connect_all();
    open_track(1);
    owner->abort(owner, MT_CHEAT, "a reason");
    mt_envelope envelope = {_i == 0 ? MT_MODEL_OWNER : MT_FEATURE_OWNER, 1, 0, 0, false};
    ck_assert_int_eq(helper->receive(helper, &envelope, NULL, 0), MT_CHEAT);
    ck_assert_ptr_nonnull(strstr(mt_error(), "a reason"));
    leave_all();
}
END_TEST

static int liar, named_falsely;

static void name_another_key(mt_mesh *mesh) {
    if (mesh->link.self != MT_HELPER)
        return;
    OK(mt_mesh_await_peer(mesh, liar, &(mt_patience){mt_now() + 30, &mesh->endpoint->interrupted}));
    *(uint8_t *)&mesh->peer[liar]->greeting.keys[named_falsely] ^= 1;
}

START_TEST(a_session_is_for_the_same_three_keys) {
    liar = _i < MT_PARTIES ? MT_FEATURE_OWNER : MT_MODEL_OWNER;
    named_falsely = _i % MT_PARTIES;
    alter_greetings = name_another_key;
    try_to_connect();
    ck_assert_int_eq(met[MT_MODEL_OWNER].status, MT_PEER);
    for (int role = MT_FEATURE_OWNER; role <= MT_HELPER; role++)
        ck_assert_msg(strstr(met[role].text, "have different keys") != NULL, "%d: %s", role, met[role].text);
    leave_all();
}
END_TEST

/* NNG's threads do not survive a fork, and Python's multiprocessing forks. */
START_TEST(a_forked_child_can_connect) {
    int status;
    connect_all();
    leave_all();
    pid_t child = fork();
    if (child == 0) {
        connect_all();
        _exit(0);
    }
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}
END_TEST

START_TEST(only_the_model_owner_hears_which_model_is_wanted) {
    connect_all();
    ck_assert_str_eq(meshes[MT_MODEL_OWNER].peer[MT_FEATURE_OWNER]->greeting.call.model.name, "risk");
    ck_assert_str_eq(meshes[MT_HELPER].peer[MT_FEATURE_OWNER]->greeting.call.model.name, "");
    ck_assert_str_eq(meshes[MT_HELPER].peer[MT_MODEL_OWNER]->greeting.call.model.name, "");
    leave_all();
}
END_TEST

START_TEST(an_unsupported_nng_is_refused) {
    OK(mt_nng_check_version("1.5.2"));
    OK(mt_nng_check_version("1.12.0"));
    ck_assert_int_eq(mt_nng_check_version("1.4.0"), MT_FAULT);
    ck_assert_int_eq(mt_nng_check_version("2.0.0-alpha.6"), MT_FAULT);
    ck_assert_ptr_nonnull(strstr(mt_error(), "NNG 2.0.0-alpha.6 is not supported"));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, an_unsupported_nng_is_refused);
    tcase_add_test(tests, only_the_model_owner_hears_which_model_is_wanted);
    tcase_add_test(tests, messages_of_any_size_arrive_whole_on_their_tracks);
    tcase_add_test(tests, a_failure_of_the_host_in_openssl_ends_no_session);
    tcase_add_test(tests, a_long_session_changes_its_keys);
    tcase_add_loop_test(tests, a_flood_waits_at_its_sender, 0, 2);
    tcase_add_test(tests, a_server_takes_only_the_tracks_of_the_plan);
    tcase_add_test(tests, a_stranger_cannot_take_a_track);
    tcase_add_loop_test(tests, every_track_hears_why_a_session_ends, 0, 2);
    tcase_add_loop_test(tests, a_session_is_for_the_same_three_keys, 0, 2 * MT_PARTIES);
#ifndef __SANITIZE_ADDRESS__ /* the sanitizer refuses to load a library afresh */
    tcase_add_test(tests, a_forked_child_can_connect);
#else
    (void)a_forked_child_can_connect;
#endif
}
