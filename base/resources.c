#include "base/resources.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

/* A batch reserves several times the addresses that it uses, and each thread reserves a stack. */
static const double addresses_a_byte = 3;

/* "max" means that there is none. */
static double read_limit(const char *path) {
    MT_BUFFER(text);
    uint64_t bytes;
    if (mt_file_read(&text, path, 64) != MT_OK || !mt_parse_unsigned(&bytes, mt_text_trim((char *)text.data)))
        return INFINITY;
    return (double)bytes;
}

/* A container sees its own group at the top, under whatever name. */
static double least_on_the_way_up(const char *mount, const char *controller, char *group, const char *file) {
    double least = INFINITY;
    for (char *end = group + strlen(group); end != NULL; end = strrchr(group, '/')) {
        char path[2 * PATH_MAX];
        *end = '\0';
        (void)snprintf(path, sizeof path, "%s%s%s/%s", mount, controller, group, file);
        least = fmin(least, read_limit(path));
    }
    return least;
}

/* Each line is NUMBER:CONTROLLERS:GROUP. Version 2 names no controller. */
double mt_cgroup_memory_limit(const char *membership, const char *mount) {
    MT_BUFFER(text);
    double least = INFINITY;
    if (mt_file_read(&text, membership, 1 << 16) != MT_OK)
        return least;
    for (char *rest = (char *)text.data; rest != NULL;) {
        char *group = strsep(&rest, "\n");
        (void)strsep(&group, ":");
        const char *controllers = strsep(&group, ":");
        if (group != NULL && *controllers == '\0')
            least = fmin(least, least_on_the_way_up(mount, "", group, "memory.max"));
        else if (group != NULL && strstr(controllers, "memory") != NULL)
            least = fmin(least, least_on_the_way_up(mount, "/memory", group, "memory.limit_in_bytes"));
    }
    return least;
}

static double address_limit(void) {
    struct rlimit all = {RLIM_INFINITY, RLIM_INFINITY}, data = all;
    (void)getrlimit(RLIMIT_AS, &all);
    (void)getrlimit(RLIMIT_DATA, &data);
    rlim_t least = MT_MIN(all.rlim_cur, data.rlim_cur);
    return least != RLIM_INFINITY ? (double)least : INFINITY;
}

bool mt_addresses_are_limited(void) {
    return isfinite(address_limit());
}

double mt_memory_limit(void) {
    double machine = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    double group = mt_cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup");
    return fmin(fmin(machine, group), address_limit() / addresses_a_byte);
}

static void *wait_at_gate(void *gate) {
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

mt_status mt_try_threads(unsigned count) {
    MT_SCOPE(scope);
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    pthread_t *threads = mt_take(&scope, count, sizeof *threads);
    MT_TRY(mt_scope_status(&scope));
    unsigned started = 0;
    pthread_mutex_lock(&gate);
    while (started < count && pthread_create(&threads[started], NULL, wait_at_gate, &gate) == 0)
        started++;
    pthread_mutex_unlock(&gate);
    for (unsigned i = 0; i < started; i++)
        pthread_join(threads[i], NULL);
    if (started == count)
        return MT_OK;
    return MT_FAIL(
        MT_FAULT,
        "only %u of %u threads can start; raise this process's limits on memory (ulimit -v, -d) or on tasks",
        started, count);
}
