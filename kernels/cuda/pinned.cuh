/* Pinned host memory for one stream. Its device must be the current one.
 *
 * The memory is lent in pieces. A piece that has been returned may still be read or written by the stream, so
 * its room is lent again only after `reclaim`, which the owner calls when the stream has done all its work. */
#ifndef MT_KERNELS_CUDA_PINNED_CUH
#define MT_KERNELS_CUDA_PINNED_CUH

#include "kernels/cuda/device.cuh"

struct mt_pinned_loan {
    uint8_t *start;
    size_t size;
    bool is_returned;
    void *copy_to; /* where the bytes of a download belong once they have arrived; or null */
};

/* One allocation. Its bytes from `dirty` on hold nothing of ours. */
struct mt_pinned_chunk {
    uint8_t *start;
    size_t size, dirty;
};

/* Starts as zero. */
struct mt_pinned_pool {
    /* In the order of their addresses. */
    mt_pinned_loan loans[192];
    size_t loan_count;

    /* Adds room for a loan of `size` bytes. */
    MT_CHECKED mt_status grow(size_t size);
    /* The stream must have done all its work. */
    void close();

    /* Null if there is no room. The record is valid until the next call of `lend` or `reclaim`. */
    mt_pinned_loan *lend(size_t size);
    /* Whether one loan holds all these bytes, and has not been returned. */
    bool is_lent(const void *start, size_t size) const;
    /* Frees the room of the returned loans, but for those whose bytes are still to be copied. */
    void reclaim();

    bool is_dirty() const;
    /* Wipes all that is not lent. */
    void wipe_free_room();

  private:
    template <class Visit> void visit_gaps(const mt_pinned_chunk &chunk, Visit visit);

    /* Each is at least twice as large as the one before it. */
    mt_pinned_chunk chunks[16];
    size_t chunk_count;
};

#endif
