/* Memory that is zero when given out and wiped when taken back, since most of it holds shares. */
#ifndef MT_BASE_MEMORY_H
#define MT_BASE_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

#define MT_OUT_OF_MEMORY() MT_FAIL(MT_FAULT, "out of memory")

/* Aligned to 64 bytes. NULL when there is no memory or the size overflows. */
void *mt_alloc(size_t count, size_t size);
/* The same, but a large block goes back to the system when it is freed. The heap would keep it, and touch all
 * of it for its next user. */
void *mt_alloc_pages(size_t count, size_t size);
void mt_free(void *memory);
/* For memory that its owner has wiped as far as it was used, so that the rest is never touched. */
void mt_free_wiped(void *memory);
void mt_wipe(void *memory, size_t size);
/* For zeros: gives their whole pages back to the system. They stay usable. */
void mt_give_pages_back(void *memory, size_t size);

/* A stack of memory that one thread uses again for every batch. What is not given out is zero, so the wipe
 * after one use prepares the next, and no page is faulted in twice. All zeros is an arena with no room. */
typedef struct {
    uint8_t *memory;
    size_t size, used;
    void *top;
    size_t poisoned; /* bytes from the start that ASan has been told of */
} mt_arena;

/* Only reserves addresses: a page costs memory once it is used. If the system refuses, there is no room. */
void mt_arena_open(mt_arena *arena, size_t size);
/* Gives the pages that are not in use back to the system. */
void mt_arena_shrink(mt_arena *arena);
/* Its scopes must have ended. */
void mt_arena_close(mt_arena *arena);

/* Owns allocations that end together. Take what you need, then ask mt_scope_status once. */
typedef struct {
    void *newest;
    bool failed;
    mt_arena *arena;        /* tried before the heap; or NULL */
    struct mt_stack *stack; /* for a scope that owns a back end's memory too; see kernels/stack.h */
} mt_scope;

#define MT_SCOPE_ON(name, arena, stack) \
    mt_scope name __attribute__((cleanup(mt_scope_end))) = {NULL, false, arena, stack}
#define MT_SCOPE_IN(name, arena) MT_SCOPE_ON(name, arena, NULL)
#define MT_SCOPE(name) MT_SCOPE_IN(name, NULL)

void *mt_take(mt_scope *scope, size_t count, size_t size);
/* For a record of something else that ends with the scope. `ending` is then called with the record. */
void *mt_take_record(mt_scope *scope, size_t size, void (*ending)(void *record));
char *mt_take_text(mt_scope *scope, const char *text, size_t length);
MT_CHECKED mt_status mt_scope_status(const mt_scope *scope);
void mt_scope_end(mt_scope *scope);

/* Growing bytes, always followed by a zero. After a failure appends do nothing; ask mt_buffer_status once. */
typedef struct {
    uint8_t *data;
    size_t size, capacity;
    bool failed;
} mt_buffer;

#define MT_BUFFER(name) mt_buffer name __attribute__((cleanup(mt_buffer_free))) = {NULL, 0, 0, false}

/* Adds `size` bytes for the caller to fill, or returns NULL. */
void *mt_buffer_extend(mt_buffer *buffer, size_t size);
void mt_buffer_append(mt_buffer *buffer, const void *data, size_t size);
void mt_buffer_printf(mt_buffer *buffer, const char *format, ...) MT_PRINTF(2, 3);
MT_CHECKED mt_status mt_buffer_status(const mt_buffer *buffer);
void mt_buffer_free(mt_buffer *buffer);

#endif
