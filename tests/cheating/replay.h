/* One honest party, the victim, against peers that lie about one field and then oblige in everything.
 *
 * The peers say what they said in a recorded session, wherever the victim takes a message as public. For shares
 * they send junk of whatever size it expects. Checks that compare two peers' words are waived, since a capable
 * liar passes them. So a lie that the victim accepts is carried through all its code, up to the last answer. */
#ifndef MT_TESTS_REPLAY_H
#define MT_TESTS_REPLAY_H

#include "tests/support/trio.h"

/* A message that the victim took as public. */
typedef struct {
    int from;
    mt_message kind;
    size_t size;
    const uint8_t *data;
} told;

typedef struct {
    int victim;
    trio setting;
    mt_buffer messages; /* of told */
    mt_scope memory;
} recording;

/* `width` bytes of `value` take the place of those at `offset` in one recorded message. */
typedef struct {
    size_t message, offset, width;
    uint32_t value;
} lie;

typedef struct {
    mt_failure outcome;
    bool heard;           /* the victim came as far as the lie */
    bool went_on, shared; /* after that it sent anything, and a share */
} reaction;

/* The memory that the victim may use. A single allocation of more ends the test. */
enum { VICTIMS_MEMORY = 64 << 20 };

/* Records a session with every kind of command. */
void record_session(recording *r, const trio *setting, int victim);
void free_recording(recording *r);

static inline size_t told_count(const recording *r) {
    return r->messages.size / sizeof(told);
}

static inline const told *told_at(const recording *r, size_t index) {
    return (const told *)r->messages.data + index;
}

reaction replay_with(const recording *r, lie l);
/* For a failure's message. They last until the next call. */
const char *words_for_lie(const recording *r, lie l);

#endif
