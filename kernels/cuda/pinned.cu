#include "kernels/cuda/pinned.cuh"

#include <algorithm>
#include <mutex>

extern "C" {
#include "base/memory.h"
}

namespace {

constexpr size_t FIRST_CHUNK_BYTES = 4 << 20, CACHE_LINE = 64;

/* Unpinning memory waits for every stream of the device, and stalls the other sessions meanwhile. So while any
 * pool is open, the wiped chunks of closed pools are kept for the next pool. The last pool frees them all. */
class spare_chunks {
  public:
    /* Null if there is none of that size. */
    uint8_t *take(size_t size) {
        std::lock_guard<std::mutex> held(lock);
        auto *found = std::find_if(kept, kept + count, [&](const auto &chunk) { return chunk.size == size; });
        if (found == kept + count)
            return nullptr;
        uint8_t *start = found->start;
        *found = kept[--count];
        return start;
    }

    void add_pool() {
        std::lock_guard<std::mutex> held(lock);
        pools++;
    }

    void remove_pool(const mt_pinned_chunk *chunks, size_t chunk_count) {
        std::lock_guard<std::mutex> held(lock);
        for (size_t i = 0; i < chunk_count; i++) {
            if (count < MT_COUNT(kept))
                kept[count++] = chunks[i];
            else
                unpin(chunks[i]);
        }
        pools--;
        while (pools == 0 && count > 0)
            unpin(kept[--count]);
    }

  private:
    static void unpin(const mt_pinned_chunk &chunk) {
        mt_cuda_complain(cudaFreeHost(chunk.start), "to unpin memory");
    }

    std::mutex lock;
    mt_pinned_chunk kept[64] = {};
    size_t count = 0, pools = 0;
} spares;

size_t room_for(size_t size) {
    return mt_ceil_div(std::max(size, (size_t)1), CACHE_LINE) * CACHE_LINE;
}

uintptr_t address_of(const void *memory) {
    return reinterpret_cast<uintptr_t>(memory);
}

} // namespace

mt_status mt_pinned_pool::grow(size_t size) {
    if (chunk_count == MT_COUNT(chunks) || loan_count == MT_COUNT(loans))
        return MT_FAIL(MT_FAULT, "too many messages are on their way to or from the GPU at once");
    size_t bytes = chunk_count == 0 ? FIRST_CHUNK_BYTES : 2 * chunks[chunk_count - 1].size;
    while (bytes < size)
        bytes *= 2;
    void *memory = spares.take(bytes);
    if (memory == nullptr)
        MT_CUDA_TRY(cudaHostAlloc(&memory, bytes, cudaHostAllocPortable), "to pin memory");
    if (chunk_count == 0)
        spares.add_pool();
    chunks[chunk_count++] = {static_cast<uint8_t *>(memory), bytes, 0};
    return MT_OK;
}

void mt_pinned_pool::close() {
    loan_count = 0;
    wipe_free_room();
    if (chunk_count > 0)
        spares.remove_pool(chunks, chunk_count);
}

/* Calls visit(first, end) with the offsets of each stretch of the chunk that is not lent, from the lowest up.
 */
template <class Visit> void mt_pinned_pool::visit_gaps(const mt_pinned_chunk &chunk, Visit visit) {
    size_t first = 0;
    for (const mt_pinned_loan *loan = loans; loan < loans + loan_count; loan++) {
        size_t offset = address_of(loan->start) - address_of(chunk.start);
        if (offset >= chunk.size)
            continue;
        visit(first, offset);
        first = offset + room_for(loan->size);
    }
    visit(first, chunk.size);
}

/* The lowest room that fits is taken, so that every round uses the memory that the last one left in the cache.
 */
mt_pinned_loan *mt_pinned_pool::lend(size_t size) {
    if (loan_count == MT_COUNT(loans))
        return nullptr;
    for (mt_pinned_chunk *chunk = chunks; chunk < chunks + chunk_count; chunk++) {
        size_t offset = chunk->size;
        visit_gaps(*chunk, [&](size_t first, size_t end) {
            if (end - first >= room_for(size))
                offset = std::min(offset, first);
        });
        if (offset == chunk->size)
            continue;
        chunk->dirty = std::max(chunk->dirty, offset + room_for(size));
        mt_pinned_loan *place = loans + loan_count++;
        for (; place > loans && address_of(place[-1].start) > address_of(chunk->start + offset); place--)
            *place = place[-1];
        *place = {chunk->start + offset, size, false, nullptr};
        return place;
    }
    return nullptr;
}

bool mt_pinned_pool::is_lent(const void *start, size_t size) const {
    return std::any_of(loans, loans + loan_count, [&](const mt_pinned_loan &loan) {
        size_t offset = address_of(start) - address_of(loan.start);
        return !loan.is_returned && offset <= loan.size && size <= loan.size - offset;
    });
}

void mt_pinned_pool::reclaim() {
    auto is_over = [](const mt_pinned_loan &loan) { return loan.is_returned && loan.copy_to == nullptr; };
    loan_count = (size_t)(std::remove_if(loans, loans + loan_count, is_over) - loans);
}

bool mt_pinned_pool::is_dirty() const {
    return std::any_of(chunks, chunks + chunk_count, [](const auto &chunk) { return chunk.dirty > 0; });
}

void mt_pinned_pool::wipe_free_room() {
    for (mt_pinned_chunk *chunk = chunks; chunk < chunks + chunk_count; chunk++) {
        size_t end_of_loans = 0;
        visit_gaps(*chunk, [&](size_t first, size_t end) {
            mt_wipe(chunk->start + first, std::min(end, chunk->dirty) - first);
            end_of_loans = first;
        });
        chunk->dirty = end_of_loans;
    }
}
