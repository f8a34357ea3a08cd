/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/4";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "764dd1cca5e3845c"},
    {"two levels, sums and a label", "71bf847a9ba2c36b"},
    {"a ripple on sliced features", "81d0a7988beebc8c"},
    {"a long stride, wide keys and scores", "d91139a0b6a3871a"},
    {"a label from a sign", "91624895bd5365cf"},
    {"vectors made ahead", "06caae4bde446bde"},
    {"dealt keys", "59c5353a81ae34c0"},
    {"the paper's keys", "4b14da93161823d2"},
    {"both sources in two levels", "39eced4034522ac5"},
    {"many lanes", "5a83a7f90fd6ee34"},
    {"many lanes with a dealer", "4f10c71660d26f85"},
    {"a complete matrix", "7a71b25a23366965"},
    {"slots, digits and sets", "7c456a11e0ee2094"},
    {"a symmetric matrix with narrow keys", "676525457dc54aee"},
    {"a wide matrix", "0cdc6929ba7c41fe"},
};

/* Probes and goodbyes carry times. The tracks' threads send in any order, so they are taken one by one. */
static void append_messages(mt_buffer *all, const trio *t, int role, unsigned track) {
    for (size_t i = 0; i < trio_sent_count(t, role); i++) {
        const message *m = trio_sent(t, role, i);
        if (m->track != track || m->kind == MT_MSG_PROBE || m->kind == MT_MSG_GOODBYE)
            continue;
        mt_write_number(all, (uint64_t)m->to, 1);
        mt_write_number(all, m->kind, 1);
        mt_write_number(all, m->size, 8);
        mt_buffer_append(all, m->data, m->size);
    }
}

static const char *pinned_digest(const char *name) {
    for (size_t i = 0; i < MT_COUNT(pinned); i++)
        if (strcmp(pinned[i].route, name) == 0)
            return pinned[i].digest;
    return "none";
}

START_TEST(a_seeded_session_sends_the_pinned_bytes) {
    MT_BUFFER(all);
    staged_route stage;
    stage_route(&stage, &routes[_i]);
    trio t = stage.setting;
    trio_expect_right(&t);
    for (int role = 0; role < MT_PARTIES; role++)
        for (unsigned track = 0; track < MT_MAX_TRACKS; track++)
            append_messages(&all, &t, role, track);
    uint8_t digest[MT_DIGEST_SIZE];
    OK(mt_sha256(digest, all.data, all.size));
    char text[17];
    for (size_t i = 0; i < 8; i++)
        (void)snprintf(text + 2 * i, 3, "%02x", digest[i]);
    ck_assert_str_eq(MT_WIRE_NAME, pinned_name);
    ck_assert_msg(strcmp(text, pinned_digest(routes[_i].name)) == 0, "the wire has changed: {\"%s\", \"%s\"},",
                  routes[_i].name, text);
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_seeded_session_sends_the_pinned_bytes, 0, (int)route_count);
}
