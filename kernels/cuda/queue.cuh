/* One stream, with its memory. All its copies go through pinned memory of its own, so that no share lingers in
 * a buffer of the driver's. Its device must be the current one. */
#ifndef MT_KERNELS_CUDA_QUEUE_CUH
#define MT_KERNELS_CUDA_QUEUE_CUH

#include "kernels/cuda/pinned.cuh"

/* Starts as zero. After any failure, nothing more is written to host memory that is not lent. */
struct mt_cuda_queue {
    cudaStream_t stream;

    MT_CHECKED mt_status open(int device, mt_device_counts *kept_counts);
    void close();

    /* Device memory, which holds anything at first. */
    cudaError_t allocate(void **memory, size_t size) const;
    /* Frees it, once the stream has done with it. */
    void release(void *memory);

    /* Pinned memory; see mt_cuda_lend_pinned. */
    MT_CHECKED mt_status lend(void **host, size_t size);
    void take_back(void *host);
    /* Wipes the pinned memory that is not lent. It waits first, if any has been used. */
    void wipe_pinned();

    /* Lent memory is copied directly. Any other is staged, which waits only if the pinned memory is full. */
    MT_CHECKED mt_status upload(void *to, const void *from, size_t size);
    MT_CHECKED mt_status download(void *to, const void *from, size_t size);

    /* Waits until the stream has done all its work, and completes the downloads. */
    MT_CHECKED mt_status finish();
    /* Forgets the staged downloads, since their places may be gone. */
    void abandon();
    /* Waits, and only logs a failure. */
    void settle();

  private:
    MT_CHECKED mt_status borrow(mt_pinned_loan **loan, size_t size);
    MT_CHECKED mt_status copy(void *to, const void *from, size_t size, cudaMemcpyKind kind) const;
    cudaError_t wait(bool spins);

    mt_device_counts *counts;
    cudaEvent_t done;
    bool frees_in_order;
    mt_pinned_pool pinned;
};

#endif
