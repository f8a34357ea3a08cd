/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/6";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "632b884650219a04"},
    {"two levels, sums and a label", "418d7fa4cffb4a9d"},
    {"a ripple on sliced features", "c45c333a7a2951b6"},
    {"sliced features with spare lanes", "9ea8bd436dc2831f"},
    {"a long stride, wide keys and scores", "be3032061b15de1f"},
    {"a label from a sign", "cda4692286e9454f"},
    {"bands", "7ad4c07a28a15972"},
    {"vectors made ahead", "14c45c52f57f6b6d"},
    {"dealt keys", "7e4cfdad5224015d"},
    {"the paper's keys", "3d4fbe47931fcaf1"},
    {"both sources in two levels", "5d097ca63f28b661"},
    {"many lanes", "b44b47034d2e56bd"},
    {"many lanes with a dealer", "89ecd862c990a12c"},
    {"a complete matrix", "942cc4e00e1cc89f"},
    {"slots, digits and sets", "a1a01b2c033662b7"},
    {"a symmetric matrix with narrow keys", "f628369722a7d69b"},
    {"a wide matrix", "0c2cd465994335ae"},
    {"a hidden lookup with dealt keys", "fd4425bd40295582"},
    {"a hidden lookup without a dealer", "eb44a8515e0ae305"},
    {"an open lookup into sliced features", "3d8b73f148c04518"},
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
