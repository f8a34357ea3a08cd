#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/bits.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(memory, size) ((void)0)
#endif

enum { ALIGNMENT = 64, HUGE_PAGE = 2 << 20 };

/* Sits just below every allocation. */
typedef struct {
    void *block; /* NULL in an arena */
    void *older; /* in the same scope */
    size_t size;
    size_t mapped; /* the block's size, if it is a mapping of its own */
    void *below;   /* in the same arena */
    void (*ending)(void *record);
    bool ended;
} header;

_Static_assert(sizeof(header) <= ALIGNMENT, "an arena keeps one aligned place for each header");

static header *header_of(void *memory) {
    return (header *)memory - 1;
}

static uint8_t *map_zeros(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return memory != MAP_FAILED ? memory : NULL;
}

static void *allocate(size_t count, size_t size, size_t mapped_from) {
    size_t bytes, total;
    if (__builtin_mul_overflow(count, size, &bytes) ||
        __builtin_add_overflow(bytes, sizeof(header) + ALIGNMENT, &total))
        return NULL;
    bool is_mapped = total >= mapped_from;
    /* Unlike aligned_alloc and memset, calloc leaves the pages of a large block untouched. */
    uint8_t *block = is_mapped ? map_zeros(total) : calloc(1, total);
    if (block == NULL)
        return NULL;
    /* Tables are scanned from end to end, which goes faster with fewer pages. It is only advice. */
    size_t lead = -(uintptr_t)block % HUGE_PAGE;
    if (total >= lead + HUGE_PAGE)
        (void)madvise(block + lead, (total - lead) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    uint8_t *memory = block + sizeof(header);
    memory += -(uintptr_t)memory % ALIGNMENT;
    *header_of(memory) = (header){.block = block, .size = bytes, .mapped = is_mapped ? total : 0};
    ASAN_POISON_MEMORY_REGION(memory + bytes, (size_t)(block + total - memory) - bytes);
    return memory;
}

void *mt_alloc(size_t count, size_t size) {
    return allocate(count, size, SIZE_MAX);
}

void *mt_alloc_pages(size_t count, size_t size) {
    return allocate(count, size, HUGE_PAGE);
}

void mt_wipe(void *memory, size_t size) {
    explicit_bzero(memory, size);
}

void mt_give_pages_back(void *memory, size_t size) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE), lead = -(uintptr_t)memory % page;
    if (size >= lead + page)
        (void)madvise((uint8_t *)memory + lead, (size - lead) / page * page, MADV_DONTNEED);
}

void mt_free(void *memory) {
    if (memory == NULL)
        return;
    mt_wipe(memory, header_of(memory)->size);
    mt_free_wiped(memory);
}

void mt_free_wiped(void *memory) {
    header head = *header_of(memory);
    if (head.mapped == 0) {
        free(head.block);
        return;
    }
    ASAN_UNPOISON_MEMORY_REGION((uint8_t *)memory + head.size,
                                head.mapped - head.size - (size_t)((uint8_t *)memory - (uint8_t *)head.block));
    munmap(head.block, head.mapped);
}

void mt_arena_open(mt_arena *arena, size_t size) {
    size -= size % ALIGNMENT;
    void *memory = map_zeros(size);
    *arena = (mt_arena){0};
    if (memory == NULL)
        return;
    /* Clearing a huge page takes longer than a small batch does, so the start has small ones. */
    if (size > HUGE_PAGE)
        (void)madvise((uint8_t *)memory + HUGE_PAGE, size - HUGE_PAGE, MADV_HUGEPAGE);
    *arena = (mt_arena){.memory = memory, .size = size};
}

void mt_arena_shrink(mt_arena *arena) {
    if (arena->memory != NULL)
        mt_give_pages_back(arena->memory + arena->used, arena->size - arena->used);
}

void mt_arena_close(mt_arena *arena) {
    if (arena->memory == NULL)
        return;
    ASAN_UNPOISON_MEMORY_REGION(arena->memory, arena->poisoned);
    munmap(arena->memory, arena->size);
    *arena = (mt_arena){0};
}

/* ASan keeps a byte for each eight that are poisoned, and most of an arena is never used. So the poison only
 * stays some way ahead of its use. */
static void poison_ahead(mt_arena *arena, size_t used) {
    const size_t lead = 64 << 10;
    size_t end = MT_MAX(MT_MIN(used + lead, arena->size), arena->poisoned);
    ASAN_POISON_MEMORY_REGION(arena->memory + arena->poisoned, end - arena->poisoned);
    arena->poisoned = end;
}

static void *push(mt_arena *arena, size_t count, size_t size) {
    size_t bytes;
    if (arena == NULL || arena->used == arena->size || __builtin_mul_overflow(count, size, &bytes) ||
        bytes > arena->size - arena->used - ALIGNMENT)
        return NULL;
    uint8_t *memory = arena->memory + arena->used + ALIGNMENT;
    poison_ahead(arena, arena->used + ALIGNMENT + bytes);
    ASAN_UNPOISON_MEMORY_REGION(header_of(memory), sizeof(header) + bytes);
    *header_of(memory) = (header){.size = bytes, .below = arena->top};
    arena->top = memory;
    arena->used += ALIGNMENT + bytes + -bytes % ALIGNMENT;
    return memory;
}

/* Scopes may end in any order. Room returns once everything above it has ended too. */
static void pop(mt_arena *arena, void *memory) {
    mt_wipe(memory, header_of(memory)->size);
    ASAN_POISON_MEMORY_REGION(memory, header_of(memory)->size);
    header_of(memory)->ended = true;
    while (arena->top != NULL && header_of(arena->top)->ended) {
        header *head = header_of(arena->top);
        arena->used = (size_t)((uint8_t *)arena->top - arena->memory) - ALIGNMENT;
        arena->top = head->below;
        memset(head, 0, sizeof *head);
        ASAN_POISON_MEMORY_REGION(head, sizeof *head);
    }
}

void *mt_take(mt_scope *scope, size_t count, size_t size) {
    void *memory = push(scope->arena, count, size);
    if (memory == NULL)
        memory = mt_alloc(count, size);
    if (memory == NULL) {
        scope->failed = true;
        return NULL;
    }
    header_of(memory)->older = scope->newest;
    scope->newest = memory;
    return memory;
}

void *mt_take_record(mt_scope *scope, size_t size, void (*ending)(void *record)) {
    void *record = mt_take(scope, 1, size);
    if (record != NULL)
        header_of(record)->ending = ending;
    return record;
}

char *mt_take_text(mt_scope *scope, const char *text, size_t length) {
    char *copy = mt_take(scope, length + 1, 1);
    if (copy != NULL && length > 0)
        memcpy(copy, text, length);
    return copy;
}

mt_status mt_scope_status(const mt_scope *scope) {
    return scope->failed ? MT_OUT_OF_MEMORY() : MT_OK;
}

void mt_scope_end(mt_scope *scope) {
    while (scope->newest != NULL) {
        void *memory = scope->newest;
        scope->newest = header_of(memory)->older;
        if (header_of(memory)->ending != NULL)
            header_of(memory)->ending(memory);
        if (header_of(memory)->block == NULL)
            pop(scope->arena, memory);
        else
            mt_free(memory);
    }
    scope->failed = false;
}

void *mt_buffer_extend(mt_buffer *buffer, size_t size) {
    if (buffer->failed || size > SIZE_MAX / 4) {
        buffer->failed = true;
        return NULL;
    }
    if (buffer->size + size >= buffer->capacity) {
        size_t capacity = MT_MAX(buffer->size + size + 1, buffer->capacity + buffer->capacity / 2 + 32);
        uint8_t *data = mt_alloc(capacity, 1);
        if (data == NULL) {
            buffer->failed = true;
            return NULL;
        }
        if (buffer->size > 0)
            memcpy(data, buffer->data, buffer->size);
        mt_free(buffer->data);
        buffer->data = data;
        buffer->capacity = capacity;
    }
    buffer->size += size;
    buffer->data[buffer->size] = 0;
    return buffer->data + buffer->size - size;
}

void mt_buffer_append(mt_buffer *buffer, const void *data, size_t size) {
    void *end = mt_buffer_extend(buffer, size);
    if (end != NULL && size > 0)
        memcpy(end, data, size);
}

void mt_buffer_printf(mt_buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *end = mt_buffer_extend(buffer, length);
    if (end == NULL)
        return;
    va_start(arguments, format);
    (void)vsnprintf(end, length + 1, format, arguments);
    va_end(arguments);
}

mt_status mt_buffer_status(const mt_buffer *buffer) {
    return buffer->failed ? MT_OUT_OF_MEMORY() : MT_OK;
}

void mt_buffer_free(mt_buffer *buffer) {
    mt_free(buffer->data);
    *buffer = (mt_buffer){0};
}
