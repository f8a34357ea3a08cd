#include "kernels/gpus.h"

#include <math.h>
#include <stdatomic.h>

#include "base/clock.h"
#include "kernels/check/self_test.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cuda/cuda.h"
#include "kernels/prices.h"

static atomic_bool any_has_passed;

/* The cause is this thread's error. */
static mt_status do_without(const mt_backend_request *request) {
    static atomic_bool told;
    if (request->choice == MT_BACKEND_CUDA)
        return mt_at(MT_FAULT, "no usable GPU");
    if (!request->quiet && !atomic_exchange(&told, true))
        mt_log("the CPU does the work, since the GPU cannot: %s", mt_error());
    return MT_OK;
}

/* What is known of a device that has passed its self-test. */
typedef struct {
    int number;
    mt_pace pace;
} known_device;

static mt_status test_and_time_once(mt_pace *pace, int device, bool wants_pace) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static known_device known[MT_MOST_GPUS];
    static size_t known_count;
    MT_LOCKED(&lock);
    size_t place = 0;
    while (place < known_count && known[place].number != device)
        place++;
    if (place == MT_MOST_GPUS)
        return MT_FAIL(MT_FAULT, "a process may use only %d devices", MT_MOST_GPUS);
    if (place == known_count) {
        MT_TRY(mt_self_test(device));
        any_has_passed = true;
        known[known_count++].number = device;
    }
    if (wants_pace && known[place].pace.selections == 0)
        MT_TRY(mt_gpu_pace(&known[place].pace, device));
    *pace = known[place].pace;
    return MT_OK;
}

static mt_status add_if_usable(mt_gpus *gpus, int device, int present, bool wants_pace) {
    mt_pace pace;
    size_t free_bytes;
    if (device >= present)
        return MT_FAIL(MT_FAULT, "there is no device %d; CUDA sees %d", device, present);
    MT_TRY(mt_at_index(test_and_time_once(&pace, device, wants_pace), "device", (size_t)device));
    MT_TRY(mt_at_index(mt_cuda_free_bytes(&free_bytes, device), "device", (size_t)device));
    gpus->free_bytes =
        gpus->usable.count == 0 ? (double)free_bytes : fmin(gpus->free_bytes, (double)free_bytes);
    gpus->pace = mt_slower_pace(gpus->pace, pace);
    gpus->usable.numbers[gpus->usable.count++] = device;
    return MT_OK;
}

mt_status mt_find_gpus(mt_gpus *gpus, const mt_backend_request *request, bool wanted) {
    static atomic_size_t turn;
    int present;
    *gpus = (mt_gpus){0};
    bool is_auto = request->choice == MT_BACKEND_AUTO;
    if (request->choice == MT_BACKEND_CPU || (is_auto && !(wanted && mt_cuda_has_driver())))
        return MT_OK;
    if (mt_cuda_count_devices(&present) != MT_OK)
        return do_without(request);
    size_t count = request->all_devices ? (size_t)MT_MIN(present, MT_MOST_GPUS)
                                        : MT_MAX(request->devices.count, (size_t)1);
    for (size_t i = 0, first = turn++; i < count; i++) {
        size_t place = (first + i) % count;
        int device = request->all_devices ? (int)place : request->devices.numbers[place];
        if (add_if_usable(gpus, device, present, is_auto) != MT_OK)
            MT_TRY(do_without(request));
    }
    if (gpus->usable.count == 0 || !is_auto)
        return MT_OK;
    return mt_cpu_pace(&gpus->cpu_pace);
}

double mt_seconds_to_find_gpus(void) {
    return any_has_passed ? 0 : mt_gpu_prices.start;
}

bool mt_may_have_gpus(const mt_backend_request *request) {
    return request->choice != MT_BACKEND_CPU && mt_cuda_has_driver();
}

mt_status mt_give_up_gpus(mt_gpus *gpus, const mt_backend_request *request) {
    *gpus = (mt_gpus){0};
    return do_without(request);
}

mt_status mt_open_back_end(mt_backend **backend, const mt_gpus *gpus, size_t track, unsigned threads) {
    if (gpus->usable.count == 0)
        return mt_cpu_open_best(backend, threads);
    return mt_cuda_open(backend, gpus->usable.numbers[track % gpus->usable.count]);
}

/* A GPU that has never worked would fail again after a restart, and is done without. */
mt_status mt_gpu_health(void) {
    const char *error = any_has_passed ? mt_cuda_lasting_error() : NULL;
    return error == NULL
               ? MT_OK
               : MT_FAIL(MT_FAULT, "the GPU has failed in a way that only a restart clears: %s", error);
}
