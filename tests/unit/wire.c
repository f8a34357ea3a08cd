/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/6";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "36df81da1ce77248"},
    {"two levels, sums and a label", "47769cb20bb9c84b"},
    {"a ripple on sliced features", "6f2299d8d87f95f3"},
    {"sliced features with spare lanes", "6d03f70c3fe39cf3"},
    {"a long stride, wide keys and scores", "2ff925dc8a0f73d1"},
    {"a label from a sign", "de690e1f64aab016"},
    {"bands", "80506df83c0952e4"},
    {"vectors made ahead", "fe02f9ae849f72f5"},
    {"dealt keys", "a61d3b43cad17f62"},
    {"the paper's keys", "602384b35a33ab82"},
    {"both sources in two levels", "aa1733e1c0e53d2f"},
    {"many lanes", "80f3b3e419e67efe"},
    {"many lanes with a dealer", "dc3cb7d0e4974aea"},
    {"a complete matrix", "59a4f48f60349a5d"},
    {"slots, digits and sets", "121e76e7aa01298b"},
    {"a symmetric matrix with narrow keys", "16b82a55e79a0b2a"},
    {"a wide matrix", "95b69dc85e126a26"},
    {"a hidden lookup with dealt keys", "d87502e419e1bea4"},
    {"a hidden lookup without a dealer", "a915e49c0fa75716"},
    {"an open lookup into sliced features", "8acfea4d58e6bbfc"},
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
