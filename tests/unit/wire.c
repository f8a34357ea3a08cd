/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/6";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "78d033e692684f3a"},
    {"two levels, sums and a label", "5b61a09c24b391a7"},
    {"a ripple on sliced features", "89958e956449780f"},
    {"sliced features with spare lanes", "9651349bdbbdcb73"},
    {"a long stride, wide keys and scores", "7d848782c3dfd92b"},
    {"a label from a sign", "c28e2170e0bacdee"},
    {"bands", "b1dc760ab7a48886"},
    {"vectors made ahead", "c776283ac27cbb7c"},
    {"dealt keys", "19f2063d2dffe872"},
    {"the paper's keys", "471809711db45584"},
    {"both sources in two levels", "5bed601ca2157c68"},
    {"many lanes", "0380f39ddcfe3e06"},
    {"many lanes with a dealer", "373fb82e77e4eb66"},
    {"a complete matrix", "e3c96bad30f63c9d"},
    {"slots, digits and sets", "de33ac8dea70580b"},
    {"a symmetric matrix with narrow keys", "fe82ed1043095242"},
    {"a wide matrix", "e2a6efbbd3299960"},
    {"a hidden lookup with dealt keys", "7c5b59027b9336b3"},
    {"a hidden lookup without a dealer", "ad8c65170b2f99ad"},
    {"an open lookup into sliced features", "63d77539949061b7"},
};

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
    trio_transcript(&all, &t);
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
