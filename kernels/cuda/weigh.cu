#include "kernels/cuda/weigh.cuh"

namespace {

constexpr size_t BLOCKS_PER_PROCESSOR = 4;
/* Fewer strings take less time than the two launches that are added. */
constexpr size_t LEAST_STRINGS = 4 * HELD_STRINGS;

struct weighing_job {
    mt_term_source source;
    item_slots slots;
    size_t span; /* of strings for one block */
    uint64_t *sums;
};

/* blockIdx.x: a tile; y: a span of strings. */
__global__ void __launch_bounds__(STEP_THREADS) weigh_spans(weighing_job job) {
    size_t first = blockIdx.y * job.span, end = smaller(first + job.span, job.source.count);
    uint64_t sum = weigh_tile(job.source, job.slots, blockIdx.x, first, end);
    item_place place(job.slots, (size_t)blockIdx.x * STEP_THREADS + threadIdx.x);
    if (place.exists)
        add_atomically(job.sums + place.group * job.slots.items + place.item, sum);
}

bool is_long(const mt_terms_step &step, size_t index) {
    const mt_term_source &source = step.sources[index];
    return reads_source(step, index) && item_slots(step.groups, step.items).suit_tables(source) &&
           source.count >= LEAST_STRINGS;
}

size_t wanted_spans(const mt_launcher &to, const item_slots &slots) {
    return BLOCKS_PER_PROCESSOR * to.processors / slots.tiles();
}

cudaError_t weigh_source(const mt_launcher &to, mt_term_source *source, const item_slots &slots,
                         mt_words room) {
    size_t span = ceil_div(ceil_div(source->count, wanted_spans(to, slots)), HELD_STRINGS) * HELD_STRINGS;
    dim3 grid((unsigned)slots.tiles(), (unsigned)ceil_div(source->count, span));
    weighing_job job = {*source, slots, span, on_gpu(room)};
    *source = {room, {}, 1, 1, slots.items, 1, false, source->is_listed};
    cudaError_t error = cudaMemsetAsync(job.sums, 0, slots.groups * slots.items * sizeof(uint64_t), to.stream);
    return error != cudaSuccess ? error : to.launch(weigh_spans, job, grid, STEP_THREADS);
}

} // namespace

bool mt_weighs_ahead(const mt_launcher &to, const mt_terms_step &step, size_t room_words) {
    item_slots slots(step.groups, step.items);
    return (is_long(step, 0) || is_long(step, 1)) && slots.tiles() > 0 && wanted_spans(to, slots) > 1 &&
           2 * step.groups * step.items <= room_words;
}

cudaError_t mt_launch_weighing(const mt_launcher &to, mt_terms_step *step, mt_words room) {
    item_slots slots(step->groups, step->items);
    cudaError_t error = cudaSuccess;
    for (size_t i = 0; i < 2 && error == cudaSuccess; i++)
        if (is_long(*step, i))
            error =
                weigh_source(to, &step->sources[i], slots, mt_words_at(room, i * step->groups * step->items));
    return error;
}
