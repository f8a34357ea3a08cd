/* Scripted cheaters. The linker routes some calls through cheats.c, so that a cheater's own state stays
 * consistent with what it sends. */
#ifndef MT_TESTS_CHEATS_H
#define MT_TESTS_CHEATS_H

#include "tests/cheating/scenes.h"

enum { ANY = -1, BOTH_PEERS = MT_SIDES, LAST_BIT = -1, NO_BIT = -2 };

typedef enum {
    HONEST,
    ADD_ERROR,    /* to bits of a term before it is reshared */
    ADD_TWICE,    /* the same in the next message of that kind too */
    FLIP_MESSAGE, /* a bit, on its way to the peer on `side` */
    OFFSET_PICK,  /* an error in a pick, and what should cancel it in the constant of the gates' polynomial */
    THREE_ONES,
    ZERO_VECTOR,
    ZERO_WEIGHT,
    WRONG_POSITION,
    BAD_CLASS,
    NO_TREE /* every bit of the matrix method's tables is arbitrary */
} method;

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the order suits the table of cheats */
typedef struct {
    const char *name;
    const char *check; /* that must stop it; NULL if it must change nothing */
    scene_name scene;
    method how;
    mt_message kind;
    size_t occurrence; /* of that kind */
    long bits[2];      /* in the term's words, or the message's bytes */
    int side;
    int cheater;
    bool in_setup;
    bool viewed;      /* its cheater's whole view is tested too */
    bool foreknowing; /* it has the seed that it should not have yet */
} cheat;

extern const cheat cheats[];
extern const size_t cheat_count;

/* Runs the trio with `c`, whose cheater is a role. In a batch it cheats on the last track. */
void run_with_cheat(trio *t, const cheat *c);

#endif
