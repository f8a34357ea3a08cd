/* Faulty CUDA code, to show that the model notices. */
#include "cuda_runtime.h"

namespace {

unsigned stale_reads;

__global__ void half_a_barrier() {
    if (threadIdx.x % 2 == 0)
        __syncthreads();
}

__global__ void read_neighbour(int with_barrier) {
    __shared__ unsigned written[64];
    written[threadIdx.x] = 1 + with_barrier;
    if (with_barrier)
        __syncthreads();
    stale_reads += written[(threadIdx.x + 63) % 64] != 1U + with_barrier;
}

__global__ void read_a_block(int offset) {
    alignas(uint4) __shared__ uint64_t words[4];
    stale_reads = reinterpret_cast<const uint4 *>(words + offset)->w;
}

__global__ void add_a_shared_word() {
    __shared__ unsigned long long word;
    atomicXor(&word, 1);
}

template <class Kernel>
cudaError_t run(Kernel kernel, dim3 grid, dim3 block, size_t shared_bytes, int argument) {
    cudaStream_t stream;
    void *arguments[] = {&argument};
    cudaSetDevice(0);
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    cudaError_t error = cudaLaunchKernel(kernel, grid, block, arguments, shared_bytes, stream);
    cudaStreamSynchronize(stream);
    cudaStreamDestroy(stream);
    return error;
}

} // namespace

void misuse_host_access() {
    void *memory = nullptr;
    if (cudaMalloc(&memory, 64) == cudaSuccess)
        stale_reads = *static_cast<volatile unsigned *>(memory);
}

void misuse_skipped_barrier() {
    run(half_a_barrier, dim3(1), dim3(64), 0, 0);
}

void misuse_alignment() {
    run(read_a_block, dim3(1), dim3(1), 0, 1);
}

void misuse_shared_atomic() {
    run(add_a_shared_word, dim3(1), dim3(1), 0, 0);
}

int misuse_launch(unsigned grid_y, unsigned threads, size_t shared_bytes) {
    return run(read_neighbour, dim3(1, grid_y), dim3(threads), shared_bytes, 1) != cudaSuccess;
}

unsigned count_stale_reads(int with_barrier) {
    stale_reads = 0;
    run(read_neighbour, dim3(1), dim3(64), 0, with_barrier);
    return stale_reads;
}
