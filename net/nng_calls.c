#include "net/nng_calls.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/resources.h"

#define LINKED(name) nng_##name,
#define FROM_COPY(name) mt_nng.name = (__typeof__(nng_##name) *)dlsym(copy, "nng_" #name);

mt_nng_calls mt_nng = {MT_NNG_CALLS(LINKED)};

/* The loader would hand back the library that it has, so it is given the same bytes as a new file. */
static mt_status load_copy(void) {
    MT_BUFFER(library);
    Dl_info linked;
    char path[32];
    if (dladdr((void *)nng_aio_alloc, &linked) == 0)
        return MT_FAIL(MT_FAULT, "cannot find NNG's library");
    MT_TRY(mt_file_read(&library, linked.dli_fname, 1 << 28));
    int file = memfd_create("nng", MFD_CLOEXEC);
    MT_TRY(mt_write_all(file, "a copy of NNG", library.data, library.size));
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    void *copy = dlopen(path, RTLD_NOW | RTLD_DEEPBIND);
    if (copy == NULL)
        return MT_FAIL(MT_FAULT, "%s", dlerror());
    MT_NNG_CALLS(FROM_COPY)
    return MT_OK;
}

/* NNG starts its threads at its first use, and crashes or hangs if one cannot. It has two for each of the
 * machine's cores, up to 16; one more for each, up to 8; and a few others. */
static mt_status check_room_for_threads(void) {
    const unsigned others = 8;
    unsigned cores = (unsigned)sysconf(_SC_NPROCESSORS_ONLN);
    return mt_try_threads(MT_MIN(2 * cores, 16U) + MT_MIN(cores, 8U) + others);
}

/* The library that was loaded need not be the one that CMake saw. */
mt_status mt_nng_check_version(const char *version) {
    char *rest;
    long major = strtol(version, &rest, 10);
    long minor = *rest == '.' ? strtol(rest + 1, NULL, 10) : 0;
    if (major == 1 && minor >= 5)
        return MT_OK;
    return MT_FAIL(MT_FAULT, "NNG %.20s is not supported; install a release from 1.5 on, before 2.0", version);
}

mt_status mt_nng_start(void) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static pid_t user;
    MT_LOCKED(&lock);
    MT_TRY(mt_nng_check_version(nng_version()));
    if (user != getpid())
        MT_TRY(check_room_for_threads());
    if (user != 0 && user != getpid())
        MT_TRY(mt_at(load_copy(), "this process was forked after its parent had connected"));
    user = getpid();
    return MT_OK;
}
