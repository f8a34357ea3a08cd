#include "base/resources.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "base/parallel.h"
#include "base/text.h"

/* A batch reserves several times the addresses that it uses, and each thread reserves a stack. */
static const double addresses_a_byte = 3;

/* "max", -1 or a missing file means that there is none. */
static double read_number(const char *folder, const char *file, size_t place) {
    MT_BUFFER(text);
    char path[2 * PATH_MAX];
    uint64_t number;
    (void)snprintf(path, sizeof path, "%s/%s", folder, file);
    if (mt_file_read(&text, path, 64) != MT_OK)
        return INFINITY;
    char *rest = mt_text_trim((char *)text.data), *word = strsep(&rest, " ");
    if (place > 0)
        word = rest;
    return word != NULL && mt_parse_unsigned(&number, word) ? (double)number : INFINITY;
}

/* Beyond memory.high the system throttles a process almost to a halt. */
static double memory_limit_in(const char *folder) {
    double of_version_2 = fmin(read_number(folder, "memory.max", 0), read_number(folder, "memory.high", 0));
    return fmin(of_version_2, read_number(folder, "memory.limit_in_bytes", 0));
}

/* A quota is so much processor time in each period. */
static double core_limit_in(const char *folder) {
    double quota = fmin(read_number(folder, "cpu.max", 0), read_number(folder, "cpu.cfs_quota_us", 0));
    double period = fmin(read_number(folder, "cpu.max", 1), read_number(folder, "cpu.cfs_period_us", 0));
    return isfinite(quota) && isfinite(period) && period > 0 ? quota / period : INFINITY;
}

typedef double limit_reader(const char *folder);

/* A container sees its own group at the top, under whatever name. */
static double least_on_the_way_up(const char *mount, const char *controller, char *group,
                                  limit_reader *limit_in) {
    double least = INFINITY;
    for (char *end = group + strlen(group); end != NULL; end = strrchr(group, '/')) {
        char folder[PATH_MAX];
        *end = '\0';
        (void)snprintf(folder, sizeof folder, "%s/%s%s", mount, controller, group);
        least = fmin(least, limit_in(folder));
    }
    return least;
}

/* Each line is NUMBER:CONTROLLERS:GROUP. Version 1 has a folder for each controller, and version 2
 * names none. */
static double cgroup_limit(const char *membership, const char *mount, const char *controller,
                           limit_reader *limit_in) {
    MT_BUFFER(text);
    double least = INFINITY;
    if (mt_file_read(&text, membership, 1 << 16) != MT_OK)
        return least;
    for (char *rest = (char *)text.data; rest != NULL;) {
        char *group = strsep(&rest, "\n");
        (void)strsep(&group, ":");
        const char *controllers = strsep(&group, ":");
        if (group != NULL && (*controllers == '\0' || strstr(controllers, controller) != NULL))
            least = fmin(least,
                         least_on_the_way_up(mount, *controllers != '\0' ? controller : "", group, limit_in));
    }
    return least;
}

double mt_cgroup_memory_limit(const char *membership, const char *mount) {
    return cgroup_limit(membership, mount, "memory", memory_limit_in);
}

double mt_cgroup_core_limit(const char *membership, const char *mount) {
    return cgroup_limit(membership, mount, "cpu", core_limit_in);
}

unsigned mt_core_limit(void) {
    double quota = ceil(mt_cgroup_core_limit("/proc/self/cgroup", "/sys/fs/cgroup"));
    return (unsigned)fmax(fmin(mt_cores(), quota), 1);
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
