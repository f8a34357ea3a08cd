#include "job/piece_memory.h"

#include "base/parallel.h"

enum { LEAST_BYTES_FOR_A_THREAD = 8 << 20, SMALLEST_PAGE = 4096 };

typedef struct {
    uint8_t *start;
    size_t size, parts;
} region;

static region divide(uint8_t *start, size_t size, unsigned threads) {
    size_t parts = MT_MIN(size / LEAST_BYTES_FOR_A_THREAD, MT_MIN((size_t)threads, (size_t)MT_MOST_PARTS));
    return (region){start, size, MT_MAX(parts, (size_t)1)};
}

static size_t start_of(const region *r, size_t part) {
    return r->size * part / r->parts;
}

static void touch_pages(void *context, size_t part) {
    const region *r = context;
    for (size_t at = start_of(r, part); at < start_of(r, part + 1); at += SMALLEST_PAGE)
        ((volatile uint8_t *)r->start)[at] = 0;
}

static void wipe(void *context, size_t part) {
    const region *r = context;
    mt_wipe(r->start + start_of(r, part), start_of(r, part + 1) - start_of(r, part));
}

static void free_cells(mt_buffer *cells, unsigned threads) {
    if (cells->data == NULL)
        return;
    region whole = divide(cells->data, cells->capacity, threads);
    mt_in_parallel(whole.parts, wipe, &whole);
    mt_free_wiped(cells->data);
    *cells = (mt_buffer){0};
}

void mt_piece_reserve(mt_piece *piece, size_t cells, unsigned threads) {
    mt_buffer *buffer = &piece->rows.cells;
    size_t used = buffer->size, wanted = cells * sizeof(double);
    if (wanted < buffer->capacity)
        return;
    if (used == 0)
        free_cells(buffer, threads);
    uint8_t *room = mt_buffer_extend(buffer, wanted - used);
    buffer->size = used;
    region unused = divide(room, wanted - used, threads);
    if (room != NULL && unused.parts > 1)
        mt_in_parallel(unused.parts, touch_pages, &unused);
}

void mt_piece_free(mt_piece *piece, unsigned threads) {
    free_cells(&piece->rows.cells, threads);
    mt_read_rows_free(&piece->rows);
}
