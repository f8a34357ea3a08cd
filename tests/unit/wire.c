/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/6";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "232a17e432471454"},
    {"two levels, sums and a label", "7ca25bc8ce18baed"},
    {"a ripple on sliced features", "38eb573f87e4df32"},
    {"sliced features with spare lanes", "0bcded1c84a13e06"},
    {"a long stride, wide keys and scores", "a82f9f28630ab9a8"},
    {"a label from a sign", "b5be0c4f20704b9d"},
    {"bands", "ebbb66ac29fbe69a"},
    {"vectors made ahead", "6de5713093fad61b"},
    {"dealt keys", "d1d0eee90b60fafc"},
    {"the paper's keys", "539329a129713da9"},
    {"both sources in two levels", "0d18ffa9ba64ed0a"},
    {"many lanes", "8e8bf22fe790a63c"},
    {"many lanes with a dealer", "cd508127e2634754"},
    {"a complete matrix", "87b86a8eb50828a6"},
    {"slots, digits and sets", "fd130f8de8cb7bfd"},
    {"a symmetric matrix with narrow keys", "afdb1edc811e4ff9"},
    {"a wide matrix", "316bfdfaa883a0d5"},
    {"a hidden lookup with dealt keys", "303252f6c3f38c33"},
    {"a hidden lookup without a dealer", "ba59e65968b64da4"},
    {"an open lookup into sliced features", "1dfe815e2a459c97"},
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
