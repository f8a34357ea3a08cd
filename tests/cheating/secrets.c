/* What no transcript shows by itself: that a key is as strong as it is long, and that freed memory keeps no
 * secret. */
#include <malloc.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#include "net/frames.h"
#include "tests/support/trio.h"

enum { KEY_BITS = 8 * sizeof(mt_block) };

/* Of all that was sent, but for the keys themselves and the messages that carry times. */
static void digest_session(uint8_t digest[MT_DIGEST_SIZE], trio *setting) {
    MT_BUFFER(all);
    trio t = *setting;
    trio_expect_right(&t);
    for (int role = 0; role < MT_PARTIES; role++) {
        for (size_t i = 0; i < trio_sent_count(&t, role); i++) {
            const message *m = trio_sent(&t, role, i);
            if (m->kind != MT_MSG_PAIR_KEY && m->kind != MT_MSG_PROBE && m->kind != MT_MSG_GOODBYE)
                mt_buffer_append(&all, m->data, m->size);
        }
    }
    OK(mt_sha256(digest, all.data, all.size));
    setting->plan = t.plan;
    trio_free(&t);
}

/* Streams look random under a short key too. But then some bit that the system gave has no effect, or the same
 * as another. */
START_TEST(every_bit_of_a_pair_key_changes_the_session) {
    uint8_t digests[KEY_BITS][MT_DIGEST_SIZE], unchanged[MT_DIGEST_SIZE], again[MT_DIGEST_SIZE];
    mt_block keys[MT_PARTIES] = {{1, 2}, {3, 4}, {5, 6}};
    uint8_t *key = (uint8_t *)&keys[_i];
    mt_forest forest;
    random_model(&forest, &(model_recipe){.trees = 1, .features = 1, .depth = 1}, 1);
    trio setting = {.forest = &forest, .cells = &(double){0}, .rows = 1, .keys = keys};
    stay_on_one_core();
    digest_session(unchanged, &setting);
    digest_session(again, &setting);
    ck_assert_mem_eq(unchanged, again, MT_DIGEST_SIZE);
    for (size_t bit = 0; bit < KEY_BITS; bit++) {
        key[bit / 8] ^= 1 << bit % 8;
        digest_session(digests[bit], &setting);
        key[bit / 8] ^= 1 << bit % 8;
        ck_assert_msg(!mt_same(digests[bit], unchanged, MT_DIGEST_SIZE), "bit %zu has no effect", bit);
        for (size_t other = 0; other < bit; other++)
            ck_assert_msg(!mt_same(digests[bit], digests[other], MT_DIGEST_SIZE),
                          "bits %zu and %zu have the same effect", other, bit);
    }
    mt_forest_free(&forest);
}
END_TEST

/* Each secret below is made of this byte, so that any word of it can be recognised. */
enum { MARK = 0xa7 };

static const uint64_t marked_word = MARK * 0x0101010101010101ULL;
static atomic_size_t blocks_freed, marked_blocks_freed;

WRAPPED_AS(void, free, (void *memory)) {
    if (memory != NULL) {
#ifdef __SANITIZE_ADDRESS__
        /* The allocator poisons a block's slack, which is searched too. */
        ASAN_UNPOISON_MEMORY_REGION(memory, malloc_usable_size(memory));
#endif
        blocks_freed++;
        marked_blocks_freed +=
            memmem(memory, malloc_usable_size(memory), &marked_word, sizeof marked_word) != NULL;
    }
    REAL(free)(memory);
}

static void feed(mt_inbox *inbox, const uint8_t *bytes, size_t count) {
    for (size_t done = 0, size; done < count; done += size) {
        uint8_t *space = mt_inbox_space(inbox, &size);
        size = MT_MIN(size, count - done);
        memcpy(space, bytes + done, size);
        OK(mt_inbox_advance(inbox, size));
    }
}

/* A message of two pieces is asked for after any number of its bytes, and its session ends after any number. */
START_TEST(an_inbox_wipes_a_message_whatever_becomes_of_it) {
    enum { PIECE = 24 };
    struct {
        mt_frame_header header;
        uint8_t data[PIECE];
    } frames[] = {{.header = {MT_FRAME_PIECE, .size = PIECE}},
                  {.header = {MT_FRAME_LAST_PIECE, .size = PIECE}}};
    for (size_t i = 0; i < MT_COUNT(frames); i++)
        memset(frames[i].data, MARK, PIECE);
    for (size_t ends_at = 0; ends_at <= sizeof frames; ends_at++) {
        /* One past the end stands for a message that is never asked for. */
        for (size_t asked_at = 0; asked_at <= ends_at + 1; asked_at++) {
            uint8_t received[MT_COUNT(frames) * PIECE];
            mt_sink sink = {.envelope = &(mt_envelope){0}, .data = received, .size = sizeof received};
            mt_inbox inbox = {0};
            feed(&inbox, (const uint8_t *)frames, MT_MIN(asked_at, ends_at));
            if (asked_at <= ends_at) {
                OK(mt_inbox_attach(&inbox, &sink));
                feed(&inbox, (const uint8_t *)frames + asked_at, ends_at - asked_at);
                ck_assert(sink.complete == (ends_at == sizeof frames));
            }
            mt_inbox_clear(&inbox);
        }
    }
    ck_assert_uint_gt(blocks_freed, 0);
    ck_assert_uint_eq(marked_blocks_freed, 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, every_bit_of_a_pair_key_changes_the_session, 0, MT_PARTIES);
    tcase_add_test(tests, an_inbox_wipes_a_message_whatever_becomes_of_it);
}
