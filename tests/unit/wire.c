/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/7";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "ba3805becf31774a"},
    {"two levels, sums and a label", "245decead2e8c4ec"},
    {"a ripple on sliced features", "12e770465b0b4cce"},
    {"sliced features with spare lanes", "aa41fb1fa019cdc2"},
    {"a long stride, wide keys and scores", "ac4fc08f85d55b7b"},
    {"a label from a sign", "cecbab4202874a01"},
    {"bands", "47566bd485f3c4de"},
    {"vectors made ahead", "c0f36077ed515d14"},
    {"dealt keys", "001f1e7efb88dbf8"},
    {"the paper's keys", "22fe341f1acc92e2"},
    {"both sources in two levels", "04799adadc165510"},
    {"many lanes", "22b13ef51797cb73"},
    {"many lanes with a dealer", "8b7240fed603d010"},
    {"a complete matrix", "22afe47e477b1a94"},
    {"slots, digits and sets", "e84fa853ad3ead63"},
    {"a symmetric matrix with narrow keys", "cc9c141452c991f4"},
    {"a wide matrix", "a13d435c86a794d5"},
    {"a hidden lookup with dealt keys", "b691a51d07e541ed"},
    {"a hidden lookup without a dealer", "7e6b20f89ea00fa2"},
    {"an open lookup into sliced features", "376363ca00923122"},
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
