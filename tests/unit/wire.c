/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/4";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "fc242eb9fd39026a"},
    {"two levels, sums and a label", "2fad2234166546cb"},
    {"a ripple on sliced features", "875d4efcb6da5e67"},
    {"a long stride, wide keys and scores", "43f7ec9245132ecb"},
    {"a label from a sign", "e532fdf90456e125"},
    {"vectors made ahead", "ca39418892506cf1"},
    {"dealt keys", "f24de4a2777a899d"},
    {"the paper's keys", "180cf6c983bbf10e"},
    {"both sources in two levels", "296bed676079cc93"},
    {"many lanes", "7f731767e7764ac9"},
    {"many lanes with a dealer", "31d3ec08d3bcf157"},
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
