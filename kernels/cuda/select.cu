/* Two kernels, each of which expands, shifts and scans without writing a vector to memory.
 * Neither branches on a secret. docs/gpu.md says what bounds each. */
#include "kernels/cuda/vectors.cuh"

namespace {

constexpr unsigned THREADS = 256, ALL_LANES = 0xffffffffU;
/* A pass over the table covers this many words of each row, summed in registers. */
constexpr unsigned PASS_WORDS = 4;
/* From this many vectors to a table, sharing each read of it among a block's threads wins. */
constexpr size_t MANY_VECTORS = 64;
constexpr size_t BLOCKS_PER_PROCESSOR = 4, LARGEST_GRID_Y = 65535;

__host__ __device__ inline size_t ceil_div(size_t count, size_t unit) {
    return (count + unit - 1) / unit;
}

__host__ __device__ inline size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

/* Word w of this pass, or zero past the table's edges. */
DEVICE uint64_t read_cell(const mt_device_job &job, size_t group, unsigned w, size_t row) {
    w += blockIdx.z * PASS_WORDS;
    return w < job.words && row < job.rows ? job.table[w * job.word_step + group * job.group_step + row] : 0;
}

DEVICE void add_sums(const mt_device_job &job, size_t vector, const uint64_t (&sums)[PASS_WORDS]) {
#pragma unroll
    for (unsigned w = 0; w < PASS_WORDS; w++)
        if (blockIdx.z * PASS_WORDS + w < job.words)
            atomicXor(job.sums + (blockIdx.z * PASS_WORDS + w) * job.count + vector, sums[w]);
}

DEVICE uint64_t mask_of(uint32_t bits, unsigned bit) {
    return 0 - (uint64_t)(bits >> bit & 1);
}

/* Without a DPF there is no AES, and the table's 32 KB are not spent. */
template <bool DPF> DEVICE const shared_aes *prepare_aes(const mt_device_job &job) {
    if constexpr (DPF) {
        __shared__ shared_aes aes;
        load_aes(aes, job.aes);
        __syncthreads(); /* barrier: AES table */
        return &aes;
    } else {
        return nullptr;
    }
}

/* A thread for each vector. The block stages one leaf's rows in shared memory, and all its threads read them at
 * once, so one read of the table serves THREADS vectors. blockIdx.x: a run of one group's vectors; y: a span of
 * leaves. */
template <bool DPF>
__global__ void __launch_bounds__(THREADS, 2) select_many(mt_device_job job, uint32_t span) {
    __shared__ uint64_t tile[LEAF_ROWS][PASS_WORDS];
    const shared_aes *aes = prepare_aes<DPF>(job);
    size_t runs = ceil_div(job.per_group, THREADS), group = job.start / job.per_group + blockIdx.x / runs;
    size_t member = blockIdx.x % runs * THREADS + threadIdx.x,
           vector = group * job.per_group + member - job.start;
    bool active = member < job.per_group && vector < job.count;
    leaf_walker<DPF> walker(job, active ? vector : 0);
    uint64_t sums[PASS_WORDS] = {};
    uint32_t first = blockIdx.y * span, end = (uint32_t)smaller(first + span, ceil_div(job.rows, LEAF_ROWS));
    for (uint32_t leaf = first; leaf < end; leaf++) {
        for (unsigned i = threadIdx.x; i < LEAF_ROWS * PASS_WORDS; i += THREADS)
            tile[i % LEAF_ROWS][i / LEAF_ROWS] =
                read_cell(job, group, i / LEAF_ROWS, (size_t)leaf * LEAF_ROWS + i % LEAF_ROWS);
        __syncthreads(); /* barrier: tile written */
        if (active) {
            uint4 bits = walker.next(aes, leaf, leaf > first);
#pragma unroll 1
            for (unsigned quarter = 0; quarter < 4; quarter++, bits = make_uint4(bits.y, bits.z, bits.w, 0)) {
#pragma unroll 8
                for (unsigned row = 0; row < 32; row++) {
#pragma unroll
                    for (unsigned w = 0; w < PASS_WORDS; w++)
                        sums[w] ^= tile[32 * quarter + row][w] & mask_of(bits.x, row);
                }
            }
        }
        __syncthreads(); /* barrier: tile read */
    }
    if (active)
        add_sums(job, vector, sums);
}

/* A warp for each vector and each `holders` spans of leaves. That many lanes expand a span each; then the warp
 * takes their leaves in turn, a lane to a row, so that its loads are coalesced. */
template <bool DPF>
__global__ void __launch_bounds__(THREADS, 2) select_few(mt_device_job job, uint32_t span, unsigned holders) {
    const shared_aes *aes = prepare_aes<DPF>(job);
    size_t leaves = ceil_div(job.rows, LEAF_ROWS), warp = ((size_t)blockIdx.x * THREADS + threadIdx.x) / WARP;
    size_t vector = warp % job.count, first = warp / job.count * holders * span,
           group = (job.start + vector) / job.per_group;
    unsigned lane = threadIdx.x % WARP;
    if (first >= leaves)
        return;
    leaf_walker<DPF> walker(job, vector);
    uint64_t sums[PASS_WORDS] = {};
    for (uint32_t step = 0; step < span; step++) {
        size_t own = first + (size_t)lane * span + step;
        uint4 held =
            lane < holders && own < leaves ? walker.next(aes, (uint32_t)own, step > 0) : make_uint4(0, 0, 0, 0);
        for (size_t holder = 0, leaf = first + step; holder < holders && leaf < leaves;
             holder++, leaf += span) {
            uint32_t bits[] = {held.x, held.y, held.z, held.w};
#pragma unroll
            for (unsigned quarter = 0; quarter < 4; quarter++) {
                uint64_t mask = mask_of(__shfl_sync(ALL_LANES, bits[quarter], (int)holder), lane);
#pragma unroll
                for (unsigned w = 0; w < PASS_WORDS; w++)
                    sums[w] ^= read_cell(job, group, w, leaf * LEAF_ROWS + quarter * WARP + lane) & mask;
            }
        }
    }
#pragma unroll
    for (unsigned w = 0; w < PASS_WORDS; w++)
        for (int distance = WARP / 2; distance > 0; distance /= 2)
            sums[w] ^= __shfl_xor_sync(ALL_LANES, sums[w], distance);
    if (lane == 0)
        add_sums(job, vector, sums);
}

} // namespace

/* Spans are as long as they can be while the device stays full, since each starts again from the root. */
cudaError_t mt_launch_select(const mt_device_job &job, int processors, cudaStream_t stream) {
    size_t leaves = ceil_div(job.rows, LEAF_ROWS), passes = ceil_div(job.words, PASS_WORDS),
           wanted = BLOCKS_PER_PROCESSOR * processors;
    mt_device_job copy = job;
    uint32_t span = 1;
    unsigned holders = WARP;
    void *arguments[] = {&copy, &span, &holders};
    if (job.per_group >= MANY_VECTORS) {
        size_t groups = (job.start + job.count - 1) / job.per_group - job.start / job.per_group + 1;
        size_t runs = groups * ceil_div(job.per_group, THREADS);
        while (span < leaves && (runs * passes * ceil_div(leaves, 2 * span) >= wanted ||
                                 ceil_div(leaves, span) > LARGEST_GRID_Y))
            span *= 2;
        dim3 grid((unsigned)runs, (unsigned)ceil_div(leaves, span), (unsigned)passes);
        return cudaLaunchKernel(job.dpf ? select_many<true> : select_many<false>, grid, dim3(THREADS),
                                arguments, 0, stream);
    }
    auto blocks = [&](size_t leaves_per_warp) {
        return ceil_div(job.count * ceil_div(leaves, leaves_per_warp), THREADS / WARP);
    };
    while (WARP * span < leaves && passes * blocks(2 * WARP * span) >= wanted)
        span *= 2;
    while (span == 1 && holders > 4 && passes * blocks(holders) < wanted)
        holders /= 2;
    dim3 grid((unsigned)blocks(holders * span), 1, (unsigned)passes);
    return cudaLaunchKernel(job.dpf ? select_few<true> : select_few<false>, grid, dim3(THREADS), arguments, 0,
                            stream);
}
