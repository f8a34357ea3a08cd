/* A selection of any size, in tiles. The stream keeps its order, so a tile may reuse the room for vectors' bits
 * without a wait. */
#ifndef MT_KERNELS_CUDA_SELECTION_CUH
#define MT_KERNELS_CUDA_SELECTION_CUH

#include "kernels/cuda/device.cuh"
#include "kernels/cuda/launch.cuh"

struct mt_gpu_selector {
    mt_launcher launcher;
    uint32_t *bits;
    size_t leaves_of_room;
    mt_step_part part; /* only a benchmark runs less than the whole */
};

MT_CHECKED mt_status mt_gpu_select(const mt_gpu_selector &gpu, const mt_select_step &step);

#endif
