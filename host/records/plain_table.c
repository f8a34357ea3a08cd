#include "records/plain_table.h"

#include "base/crypto.h"

enum { PAGE_WORDS = 1 << 14 };

static size_t rows_in_a_page(const mt_plain_table *table) {
    return mt_ceil_div(PAGE_WORDS, mt_words_for(table->width));
}

static size_t page_bytes(const mt_plain_table *table) {
    return rows_in_a_page(table) * mt_words_for(table->width) * sizeof(uint64_t);
}

static size_t page_count(const mt_plain_table *table) {
    return table->pages.size / sizeof(uint64_t *);
}

static uint64_t *page_at(const mt_plain_table *table, size_t index) {
    return ((uint64_t **)table->pages.data)[index];
}

mt_status mt_plain_table_grow(mt_plain_table *table, size_t rows) {
    while (page_count(table) * rows_in_a_page(table) < rows) {
        uint64_t *page = mt_alloc(page_bytes(table), 1);
        if (page != NULL)
            mt_buffer_append(&table->pages, &page, sizeof page);
        if (page == NULL || table->pages.failed) {
            mt_free(page);
            return MT_OUT_OF_MEMORY();
        }
        /* Padding that was never written would be quicker to read than real rows. */
        mt_wipe(page, page_bytes(table));
    }
    table->rows = rows;
    return MT_OK;
}

uint64_t *mt_plain_row(const mt_plain_table *table, size_t row) {
    size_t rows = rows_in_a_page(table);
    return page_at(table, row / rows) + row % rows * mt_words_for(table->width);
}

mt_status mt_plain_table_digest(uint8_t *digest, const mt_plain_table *table) {
    for (size_t page = 0; page < page_count(table); page++) {
        uint8_t link[2][MT_DIGEST_SIZE];
        memcpy(link[0], digest, MT_DIGEST_SIZE);
        MT_TRY(mt_sha256(link[1], page_at(table, page), page_bytes(table)));
        MT_TRY(mt_sha256(digest, link, sizeof link));
    }
    return MT_OK;
}

void mt_plain_table_free(mt_plain_table *table) {
    for (size_t page = 0; page < page_count(table); page++)
        mt_free(page_at(table, page));
    mt_buffer_free(&table->pages);
    table->rows = 0;
}
