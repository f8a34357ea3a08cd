#include "kernels/backend.h"

#include "kernels/cpu/cpu.h"
#include "kernels/cuda/cuda.h"
#include "kernels/trial.h"

/* A CPU core scans this much in about the time that a launch and its two copies take. */
static const double worth_a_gpu = 64e6;

static mt_status compare_with_cpu(mt_backend *gpu) {
    /* Each kernel with each kind of key, at sizes that fill no tile. */
    static const mt_trial_shape shapes[] = {
        {MT_KEYS_DPF, 11, 2, 1999, 3, 70},
        {MT_KEYS_DPF, 13, 2, 8001, 5, 1},
        {MT_KEYS_PLAIN, 9, 1, 300, 2, 65},
        {MT_KEYS_PLAIN, 11, 3, 2048, 2, 2},
    };
    mt_backend *cpu;
    MT_TRY(mt_cpu_open(&cpu, mt_cpu_best(), 1));
    mt_status status = MT_OK;
    for (size_t i = 0; i < MT_COUNT(shapes) && status == MT_OK; i++)
        status = mt_trial_compare(gpu, cpu, &shapes[i]);
    mt_backend_close(cpu);
    return status;
}

static mt_status try_gpu(int device) {
    mt_backend *gpu;
    MT_TRY(mt_cuda_open(&gpu, device));
    mt_status status = compare_with_cpu(gpu);
    mt_backend_close(gpu);
    return status;
}

mt_status mt_backend_choose(mt_backend_request *request, double scanned_bytes) {
    if (request->choice == MT_BACKEND_CUDA)
        return mt_at(try_gpu(request->device), "no usable GPU");
    if (request->choice == MT_BACKEND_AUTO) {
        bool gpu = scanned_bytes >= worth_a_gpu && try_gpu(request->device) == MT_OK;
        request->choice = gpu ? MT_BACKEND_CUDA : MT_BACKEND_CPU;
    }
    return MT_OK;
}

mt_status mt_backend_open(mt_backend **backend, const mt_backend_request *request) {
    if (request->choice == MT_BACKEND_CUDA)
        return mt_cuda_open(backend, request->device);
    return mt_cpu_open(backend, mt_cpu_best(), request->threads);
}

void mt_backend_close(mt_backend *backend) {
    if (backend != NULL)
        backend->ops->close(backend);
}
