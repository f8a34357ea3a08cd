/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/8";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "248921f638896b2e"},
    {"two levels, sums and a label", "02abf5881c8ea487"},
    {"a ripple on sliced features", "eb0649e3bae4cfa2"},
    {"sliced features with spare lanes", "6678531b02bed5b3"},
    {"a long stride, wide keys and scores", "e4ba112f7b1b46c3"},
    {"a label from a sign", "3e23f7b1d4fabfce"},
    {"bands", "e50db707c491dd66"},
    {"vectors made ahead", "f8d130adf0cafddf"},
    {"dealt keys", "362e0debb16fd061"},
    {"the paper's keys", "f9d24f3bc2b88d19"},
    {"both sources in two levels", "7b29179d10573dd6"},
    {"many lanes", "364ff3cbc9e026c1"},
    {"many lanes with a dealer", "0bf63096816b9b62"},
    {"a complete matrix", "67418379e5057619"},
    {"slots, digits and sets", "0eae8ee5e62bbd0e"},
    {"a symmetric matrix with narrow keys", "47c86b8565f6d6eb"},
    {"a wide matrix", "2ca6b6808385a678"},
    {"a hidden lookup with dealt keys", "aed68b93534c4bb9"},
    {"a hidden lookup without a dealer", "1c1232fcb11ea798"},
    {"an open lookup into sliced features", "1e73d05c7bbd7784"},
    {"blanked scores", "6713e8e6716a6424"},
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
