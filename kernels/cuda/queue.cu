#include "kernels/cuda/queue.cuh"

#include <algorithm>

extern "C" {
#include "base/clock.h"
#include "base/memory.h"
}

namespace {

/* A thread that sleeps takes some tens of microseconds to wake. Spinning for about as long ends a short wait
 * at once, and at most doubles the processor time of a long one. */
constexpr double SPIN_SECONDS = 50e-6;

/* A staged copy goes in pieces of this size, so that a table of any size needs no more pinned memory. */
constexpr size_t STAGED_BYTES = 1 << 20;

} // namespace

mt_status mt_cuda_queue::open(int device, mt_device_counts *kept_counts) {
    int has_pools;
    counts = kept_counts;
    MT_CUDA_TRY(cudaDeviceGetAttribute(&has_pools, cudaDevAttrMemoryPoolsSupported, device),
                "to ask about the device");
    frees_in_order = has_pools != 0;
    MT_CUDA_TRY(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "to open a stream");
    /* Waiting for a stream would spin a core for the whole wait. Waiting for such an event sleeps. */
    MT_CUDA_TRY(cudaEventCreateWithFlags(&done, cudaEventBlockingSync | cudaEventDisableTiming),
                "to make an event");
    return pinned.grow(STAGED_BYTES);
}

void mt_cuda_queue::close() {
    if (done != nullptr) {
        settle();
        pinned.close();
        mt_cuda_complain(cudaEventDestroy(done), "to drop an event");
    }
    if (stream != nullptr)
        mt_cuda_complain(cudaStreamDestroy(stream), "to close a stream");
}

/* cudaFree waits for every stream of the device, so a closing session would stall the others. Memory that is
 * allocated in a stream's order is freed without that. Some virtual GPUs do not offer it. */
cudaError_t mt_cuda_queue::allocate(void **memory, size_t size) const {
    return frees_in_order ? cudaMallocAsync(memory, size, stream) : cudaMalloc(memory, size);
}

/* The driver gives memory that was freed in order back to the device at the next sleeping wait. */
void mt_cuda_queue::release(void *memory) {
    if (frees_in_order)
        mt_cuda_complain(cudaFreeAsync(memory, stream), "to free");
    settle();
    if (!frees_in_order)
        mt_cuda_complain(cudaFree(memory), "to free");
}

cudaError_t mt_cuda_queue::wait(bool spins) {
    counts->waits++;
    cudaError_t error = cudaEventRecord(done, stream);
    if (error != cudaSuccess)
        return error;
    double end = mt_now() + SPIN_SECONDS;
    while (spins) {
        error = cudaEventQuery(done);
        if (error != cudaErrorNotReady)
            return error;
        spins = mt_now() < end;
    }
    return cudaEventSynchronize(done);
}

void mt_cuda_queue::settle() {
    mt_cuda_complain(wait(false), "while running");
    pinned.reclaim();
}

void mt_cuda_queue::abandon() {
    for (size_t i = 0; i < pinned.loan_count; i++)
        pinned.loans[i].copy_to = nullptr;
}

mt_status mt_cuda_queue::finish() {
    MT_CUDA_TRY(wait(true), "while running");
    for (const mt_pinned_loan *loan = pinned.loans; loan < pinned.loans + pinned.loan_count; loan++)
        if (loan->copy_to != nullptr)
            memcpy(loan->copy_to, loan->start, loan->size);
    abandon();
    pinned.reclaim();
    return MT_OK;
}

/* More memory is pinned only if a wait does not make room. */
mt_status mt_cuda_queue::borrow(mt_pinned_loan **loan, size_t size) {
    *loan = pinned.lend(size);
    if (*loan == nullptr) {
        MT_TRY(finish());
        *loan = pinned.lend(size);
    }
    if (*loan == nullptr) {
        MT_TRY(pinned.grow(size));
        *loan = pinned.lend(size);
    }
    return MT_OK;
}

mt_status mt_cuda_queue::lend(void **host, size_t size) {
    mt_pinned_loan *loan;
    MT_TRY(borrow(&loan, size));
    *host = loan->start;
    return MT_OK;
}

void mt_cuda_queue::take_back(void *host) {
    for (size_t i = 0; i < pinned.loan_count; i++)
        if (pinned.loans[i].start == host)
            pinned.loans[i].is_returned = true;
}

void mt_cuda_queue::wipe_pinned() {
    if (!pinned.is_dirty())
        return;
    settle();
    pinned.wipe_free_room();
}

mt_status mt_cuda_queue::copy(void *to, const void *from, size_t size, cudaMemcpyKind kind) const {
    return mt_cuda_status(cudaMemcpyAsync(to, from, size, kind, stream), "to copy");
}

mt_status mt_cuda_queue::upload(void *to, const void *from, size_t size) {
    counts->bytes_up += size;
    if (pinned.is_lent(from, size))
        return copy(to, from, size, cudaMemcpyHostToDevice);
    for (size_t at = 0; at < size; at += STAGED_BYTES) {
        mt_pinned_loan *piece;
        MT_TRY(borrow(&piece, std::min(size - at, STAGED_BYTES)));
        piece->is_returned = true;
        memcpy(piece->start, static_cast<const uint8_t *>(from) + at, piece->size);
        MT_TRY(copy(static_cast<uint8_t *>(to) + at, piece->start, piece->size, cudaMemcpyHostToDevice));
    }
    return MT_OK;
}

mt_status mt_cuda_queue::download(void *to, const void *from, size_t size) {
    counts->bytes_down += size;
    if (pinned.is_lent(to, size))
        return copy(to, from, size, cudaMemcpyDeviceToHost);
    for (size_t at = 0; at < size; at += STAGED_BYTES) {
        mt_pinned_loan *piece;
        MT_TRY(borrow(&piece, std::min(size - at, STAGED_BYTES)));
        piece->is_returned = true;
        piece->copy_to = static_cast<uint8_t *>(to) + at;
        MT_TRY(
            copy(piece->start, static_cast<const uint8_t *>(from) + at, piece->size, cudaMemcpyDeviceToHost));
    }
    return MT_OK;
}
