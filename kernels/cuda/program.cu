#include "kernels/cuda/program.cuh"

#include <algorithm>

#include "kernels/cuda/draws.cuh"
#include "kernels/cuda/planes.cuh"
#include "kernels/cuda/sums.cuh"
#include "kernels/cuda/terms.cuh"

extern "C" {
#include "kernels/operands.h"
}

namespace {

/* A program is the kernel's argument, which CUDA limits to 4 KiB. It holds no secret. */
constexpr size_t MOST_STEPS = 40, STEP_BYTES = 3200;
/* One block moves about this many words in the time of a launch. */
constexpr double SMALL_WORK = 32768;
constexpr size_t BLOCKS_PER_PROCESSOR = 4;

struct program_entry {
    uint32_t first_block, blocks;
    uint16_t offset; /* of the step's bytes */
    uint8_t kind;
    uint8_t first_warp : 7; /* so that the small steps of a stage run side by side */
    uint8_t starts_stage : 1;
};

struct program {
    child_keys dpf_keys;
    aes_box box;
    bool needs_aes;
    uint32_t count, bytes_used, blocks;
    program_entry entries[MOST_STEPS];
    alignas(8) uint8_t bytes[STEP_BYTES];
};

static_assert(sizeof(program) <= 4096, "the limit on a kernel's arguments");

/* Most steps need neither AES nor its keys. */
template <class Step> DEVICE void run(const Step &step, worker w, keyed_aes /*aes*/) {
    run(step, w);
}

template <class Step> DEVICE void run(const Step &step, worker w, keyed_aes aes, const child_keys & /*keys*/) {
    run(step, w, aes);
}

/* A selection has kernels of its own, and is never in a program. */
DEVICE void run(const mt_select_step & /*step*/, worker /*w*/, keyed_aes /*aes*/, const child_keys & /*keys*/) {
}

step_size size_of(const mt_select_step & /*step*/) {
    return {0, 0};
}

/* Whether the step does little more than move words. */
__host__ __device__ constexpr bool is_plain(mt_step_kind kind) {
    return kind == MT_ADD || kind == MT_COPY || kind == MT_GATE;
}

/* A kernel takes as many registers as its greediest step, and the plain steps take half as many as the others.
 * They mostly wait for memory, so a program of plain steps has a kernel of its own, with twice the threads on
 * each multiprocessor and no shared memory. */
template <bool IS_PLAIN>
__global__ void __launch_bounds__(STEP_THREADS, IS_PLAIN ? 2 : 1)
    run_program(const __grid_constant__ program job) {
    keyed_aes aes = {};
    if constexpr (!IS_PLAIN) {
        __shared__ uint32_t aes_entries[256 * WARP];
        aes.entries = aes_entries;
        if (job.needs_aes)
            aes.fill(job.box);
    }
    for (uint32_t i = 0; i < job.count; i++) {
        const program_entry &entry = job.entries[i];
        if (entry.starts_stage)
            __syncthreads(); /* barrier: stage done */
        if (blockIdx.x - entry.first_block >= entry.blocks)
            continue;
        unsigned thread = (threadIdx.x + STEP_THREADS - WARP * entry.first_warp) % STEP_THREADS;
        worker w = {blockIdx.x - entry.first_block, entry.blocks, thread};
        switch (entry.kind) {
#define RUN(kind, member)                                                                        \
    case kind:                                                                                   \
        if constexpr (!IS_PLAIN || is_plain(kind))                                               \
            run(*reinterpret_cast<const mt_##member##_step *>(job.bytes + entry.offset), w, aes, \
                job.dpf_keys);                                                                   \
        break;
            MT_EACH_STEP(RUN)
#undef RUN
        default:
            break;
        }
    }
}

struct measured_step {
    const void *fields;
    size_t bytes;
    step_size size;
};

measured_step measure(const mt_step &step) {
    switch (step.kind) {
#define MEASURE(kind, member) \
    case kind:                \
        return {&step.member, sizeof step.member, size_of(step.member)};
        MT_EACH_STEP(MEASURE)
#undef MEASURE
    }
    return {};
}

bool uses_aes(mt_step_kind kind) {
    return kind == MT_DRAW || kind == MT_CHALLENGE || kind == MT_EXPAND;
}

struct stage {
    const mt_step *steps;
    size_t count, bytes;
    double work;
};

/* The longest run of steps from the first that fits a program, and in which none depends on another. */
stage first_stage(const mt_step *steps, size_t count) {
    mt_operands operands[MOST_STEPS];
    stage found = {steps, 0, 0, 0};
    for (; found.count < std::min(count, MOST_STEPS); found.count++) {
        measured_step next = measure(steps[found.count]);
        mt_operands *its = &operands[found.count];
        mt_find_operands(its, &steps[found.count]);
        auto clashes = [its](const mt_operands &earlier) { return mt_operands_clash(&earlier, its); };
        if (found.bytes + next.bytes > STEP_BYTES || std::any_of(operands, its, clashes))
            break;
        found.bytes += next.bytes;
        found.work += (double)next.size.items * next.size.item_work;
    }
    return found;
}

class program_builder {
  public:
    explicit program_builder(const mt_launcher &to) : launcher(to) {
        const mt_dpf_constants *constants = mt_dpf_tables();
        memcpy(&job.dpf_keys.left, constants->round_key[MT_DPF_LEFT], sizeof(uint4));
        memcpy(&job.dpf_keys.right, constants->round_key[MT_DPF_RIGHT], sizeof(uint4));
        memcpy(job.box.of, constants->sbox, sizeof job.box.of);
    }

    bool has_room_for(const stage &s) const {
        return job.count + s.count <= MOST_STEPS && job.bytes_used + s.bytes <= STEP_BYTES;
    }

    /* A large stage must be alone in its program, since a barrier holds only within a block. */
    void add(const stage &s, bool is_large) {
        size_t warps = 0;
        for (size_t i = 0; i < s.count; i++) {
            measured_step step = measure(s.steps[i]);
            size_t blocks = std::clamp(ceil_div(step.size.items, STEP_THREADS), (size_t)1,
                                       is_large ? BLOCKS_PER_PROCESSOR * launcher.processors : 1);
            program_entry &entry = job.entries[job.count];
            entry.first_block = is_large ? job.blocks : 0;
            entry.blocks = (uint32_t)blocks;
            entry.offset = (uint16_t)job.bytes_used;
            entry.kind = (uint8_t)s.steps[i].kind;
            entry.first_warp = warps % (STEP_THREADS / WARP);
            entry.starts_stage = i == 0 && job.count > 0;
            memcpy(job.bytes + job.bytes_used, step.fields, step.bytes);
            job.count++;
            job.bytes_used += (uint32_t)step.bytes;
            job.blocks = entry.first_block + entry.blocks;
            job.needs_aes |= uses_aes(s.steps[i].kind);
            all_are_plain &= is_plain(s.steps[i].kind);
            warps += ceil_div(step.size.items, WARP);
        }
    }

    /* Does nothing if the program is empty, and leaves it so. */
    cudaError_t launch() {
        auto *kernel = all_are_plain ? run_program<true> : run_program<false>;
        cudaError_t error =
            job.count > 0 ? launcher.launch(kernel, job, dim3(job.blocks), STEP_THREADS) : cudaSuccess;
        job.count = job.bytes_used = job.blocks = 0;
        job.needs_aes = false;
        all_are_plain = true;
        return error;
    }

  private:
    const mt_launcher &launcher;
    program job = {};
    bool all_are_plain = true;
};

} // namespace

cudaError_t mt_launch_steps(const mt_launcher &to, const mt_step *steps, size_t count) {
    program_builder builder(to);
    for (size_t done = 0; done < count;) {
        stage next = first_stage(steps + done, count - done);
        bool is_large = next.work > SMALL_WORK;
        cudaError_t error = is_large || !builder.has_room_for(next) ? builder.launch() : cudaSuccess;
        if (error != cudaSuccess)
            return error;
        builder.add(next, is_large);
        error = is_large ? builder.launch() : cudaSuccess;
        if (error != cudaSuccess)
            return error;
        done += next.count;
    }
    return builder.launch();
}
