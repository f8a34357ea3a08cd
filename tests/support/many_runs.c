/* Linked into tests that run thousands of small sessions. Half of such a session's time would go to the kernel,
 * for fresh pages and for clocks. Nothing here changes a message. */
#include <malloc.h>
#include <time.h>

#include "mpc/party.h"
#include "tests/support/support.h"

/* The heap keeps its pages from one session to the next. */
__attribute__((constructor)) static void keep_pages(void) {
    enum { MOST_THAT_GLIBC_ALLOWS = 32 << 20 };
    (void)mallopt(M_MMAP_THRESHOLD, MOST_THAT_GLIBC_ALLOWS);
    (void)mallopt(M_TRIM_THRESHOLD, 8 * MOST_THAT_GLIBC_ALLOWS);
    (void)mallopt(M_ARENA_MAX, 1);
}

/* Without an arena, a scope takes from the heap. */
WRAPPED_AS(void, mt_arena_open, (mt_arena * arena, size_t size)) {
    (void)size;
    *arena = (mt_arena){0};
}

/* A small workspace comes from the heap too, and still hands out words that hold old shares. */
WRAPPED(mt_workspace_open, (mt_workspace * workspace, mt_engine *engine, size_t bytes)) {
    return REAL(mt_workspace_open)(workspace, engine, MT_MIN(bytes, (size_t)256 << 10));
}

/* Only statistics read a thread's processor time, which takes a system call. */
WRAPPED_AS(int, clock_gettime, (clockid_t clock, struct timespec *time)) {
    return REAL(clock_gettime)(clock == CLOCK_THREAD_CPUTIME_ID ? CLOCK_MONOTONIC : clock, time);
}
