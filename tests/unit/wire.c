/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/6";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "409178697d4e1915"},
    {"two levels, sums and a label", "ec030dac30d61f77"},
    {"a ripple on sliced features", "62ed649e3ac9cda9"},
    {"sliced features with spare lanes", "1324c937d841f178"},
    {"a long stride, wide keys and scores", "ce4ab91193c816a0"},
    {"a label from a sign", "966b0b9f1421dd4a"},
    {"vectors made ahead", "2f1819bf4c23df14"},
    {"dealt keys", "fe944704add383ce"},
    {"the paper's keys", "96fd2a7256fdaf50"},
    {"both sources in two levels", "dd27a0dbd99807fd"},
    {"many lanes", "985c3cc36800098e"},
    {"many lanes with a dealer", "9c7c21dcb4099ddd"},
    {"a complete matrix", "075ace1208e603ac"},
    {"slots, digits and sets", "722053406f850cf2"},
    {"a symmetric matrix with narrow keys", "afcf895def0bc5d0"},
    {"a wide matrix", "40b6bd8e9e7c40af"},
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
