/* Preconditions that no input and no peer can break, so that a breach is a fault of ours. The sanitizer and
 * fuzzer builds check them, and stop at once. A condition may read public values only. */
#ifndef MT_BASE_VERIFY_H
#define MT_BASE_VERIFY_H

#ifdef MOSTREE_VERIFY
#undef NDEBUG
#include <assert.h>
#define MT_VERIFY(condition) assert(condition)
#else
/* Still compiled, so that it cannot fall out of date. */
#define MT_VERIFY(condition) ((void)(0 && (condition)))
#endif

#endif
