/* Marks for the constant-time test, in which Valgrind takes a secret for undefined memory. Else they vanish. */
#ifndef MT_BASE_SECRET_H
#define MT_BASE_SECRET_H

#ifdef MOSTREE_TAINT
#include <valgrind/memcheck.h>
#define MT_SECRET(memory, size) ((void)VALGRIND_MAKE_MEM_UNDEFINED(memory, size))
#define MT_PUBLIC(memory, size) ((void)VALGRIND_MAKE_MEM_DEFINED(memory, size))
#else
#define MT_SECRET(memory, size) ((void)0)
#define MT_PUBLIC(memory, size) ((void)0)
#endif

#endif
