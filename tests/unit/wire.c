/* Everything that seeded sessions send, as digests. If one changes, this build cannot talk to the last: give
 * MT_WIRE_NAME a new number, and put the name and the new digests here. */
#include <stdio.h>

#include "tests/support/routes.h"

static const char pinned_name[] = "mostree/6";

/* By the routes' names. */
static const struct {
    const char *route, *digest;
} pinned[] = {
    {"one level", "d1dca327baa56238"},
    {"two levels, sums and a label", "b60b6c27a50d4e2a"},
    {"a ripple on sliced features", "9b393740b51649a8"},
    {"sliced features with spare lanes", "bc0cb4bfbd69453f"},
    {"a long stride, wide keys and scores", "bda6d5ac9de88960"},
    {"a label from a sign", "85d71cb964c71214"},
    {"vectors made ahead", "96382c53e1ac4d85"},
    {"dealt keys", "71762982051d4c0a"},
    {"the paper's keys", "b568ad60db23e17d"},
    {"both sources in two levels", "4e1cc3cbc97ef22d"},
    {"many lanes", "f6859d07e6a60c62"},
    {"many lanes with a dealer", "95ed041a6348ab32"},
    {"a complete matrix", "bebd98f931bb1fa8"},
    {"slots, digits and sets", "20464296e2a572c6"},
    {"a symmetric matrix with narrow keys", "99eb06c4f1514475"},
    {"a wide matrix", "e8fc7e7ae1188626"},
    {"a hidden lookup with dealt keys", "8223581979cec1f8"},
    {"a hidden lookup without a dealer", "bc7754a5bed323b3"},
    {"an open lookup into sliced features", "8c23ab43a9ed31bc"},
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
