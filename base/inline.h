/* For kernels whose small loops get constant bounds from their callers, and must end up in registers. */
#ifndef MT_BASE_INLINE_H
#define MT_BASE_INLINE_H

#define MT_INLINE static inline __attribute__((always_inline))

#endif
