/* Sharing memory by turns, and the limits that --memory starts from. */
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/resources.h"
#include "session/turns.h"
#include "tests/support/support.h"

typedef struct {
    mt_link link;
    mt_tenant tenant;
    pthread_t thread;
    char name;
    atomic_int cleared;
} guest;

static mt_turns turns;
static char order[8];

static mt_status check(mt_link *link, bool starting) {
    (void)link, (void)starting;
    return MT_OK;
}

static void clear(void *track) {
    ((guest *)track)->cleared++;
}

static void join(guest *g, mt_share *share, char name) {
    *g = (guest){.link.check = check, .tenant = {.share = share, .link = &g->link}, .name = name};
    mt_tenant_join(&g->tenant, &turns, NULL);
    g->tenant.leases[0].clear = clear;
    g->tenant.leases[0].track = g;
}

static void *run_batch(void *argument) {
    guest *g = argument;
    OK(mt_turn_take(g->tenant.leases, 60, 0));
    order[strlen(order)] = g->name;
    mt_turn_end(g->tenant.leases);
    return NULL;
}

static bool is_waiting(const guest *g) {
    MT_LOCKED(&turns.lock);
    return g->tenant.leases[0].state == MT_LEASE_WANTED;
}

/* One feature owner has three sessions, and the other's comes last. */
START_TEST(feature_owners_take_turns_and_the_helper_keeps_the_order) {
    bool by_arrival = _i != 0;
    mt_share shares[2] = {0};
    guest guests[4];
    memset(order, 0, sizeof order);
    mt_turns_open(&turns, 100, 1000, by_arrival);
    for (int g = 0; g < 4; g++) {
        join(&guests[g], &shares[g == 3], "abcZ"[g]);
        OK(mt_tenant_admit(&guests[g].tenant, 1, 60, 0));
    }
    OK(mt_turn_take(guests[0].tenant.leases, 60, 0));
    for (int g = 1; g < 4; g++) {
        pthread_create(&guests[g].thread, NULL, run_batch, &guests[g]);
        while (!is_waiting(&guests[g]))
            mt_sleep(1e-3);
    }
    ck_assert_int_eq(guests[0].cleared, 0);
    mt_turn_end(guests[0].tenant.leases);
    for (int g = 1; g < 4; g++)
        pthread_join(guests[g].thread, NULL);
    ck_assert_str_eq(order, by_arrival ? "bcZ" : "Zbc");
    ck_assert_int_eq(guests[0].cleared, 1);
}
END_TEST

START_TEST(tables_leave_room_for_batches_but_a_huge_batch_keeps_nobody_out) {
    mt_share shares[2] = {0};
    guest huge, modest;
    mt_turns_open(&turns, 100, 1000, false);
    join(&huge, &shares[0], 'h');
    join(&modest, &shares[1], 'm');
    OK(mt_tenant_admit(&huge.tenant, 5, 95, 0));
    ck_assert_int_eq(mt_tenant_admit(&modest.tenant, 46, 10, 0), MT_BAD_INPUT);
    OK(mt_tenant_admit(&modest.tenant, 20, 10, 0));
    ck_assert(!mt_tenant_keep_pools(&modest.tenant, 26) && mt_tenant_keep_pools(&modest.tenant, 25));
    mt_tenant_end_leases(&modest.tenant);
    mt_tenant_leave(&modest.tenant);
    ck_assert(turns.promised == 5 && turns.pooled == 0);
}
END_TEST

static void write_file(const char *folder, const char *name, const char *text) {
    char path[PATH_MAX];
    OK(mt_join_path(path, folder, name));
    if (text == NULL)
        ck_assert_int_eq(mkdir(path, 0700), 0);
    else
        OK(mt_file_replace(path, text, strlen(text), 0600));
}

START_TEST(the_least_limit_of_a_group_and_those_above_it_counts) {
    static const char *const files[][2] = {{"a", NULL},
                                           {"a/b", NULL},
                                           {"memory", NULL},
                                           {"a/memory.max", "5000\n"},
                                           {"a/b/memory.max", "max\n"},
                                           {"a/b/cpu.max", "max 100000\n"},
                                           {"a/cpu.max", "250000 100000\n"},
                                           {"c", NULL},
                                           {"c/memory.high", "3000\n"},
                                           {"cpu", NULL},
                                           {"cpu/cpu.cfs_quota_us", "400000\n"},
                                           {"cpu/cpu.cfs_period_us", "100000\n"},
                                           {"memory/memory.limit_in_bytes", "7000\n"},
                                           {"self", ""}};
    static const struct {
        const char *membership;
        double limit, cores;
    } cases[] = {{"0::/a/b\n", 5000, 2.5},
                 {"0::/c\n", 3000, INFINITY},
                 {"0::/\n", INFINITY, INFINITY},
                 {"5:cpu:/a\n4:memory:/docker/1\n", 7000, 4}};
    char folder[] = "groups-XXXXXX", path[PATH_MAX];
    ck_assert_ptr_nonnull(mkdtemp(folder));
    for (size_t i = 0; i < MT_COUNT(files); i++)
        write_file(folder, files[i][0], files[i][1]);
    OK(mt_join_path(path, folder, "self"));
    for (size_t i = 0; i < MT_COUNT(cases); i++) {
        write_file(folder, "self", cases[i].membership);
        ck_assert(mt_cgroup_memory_limit(path, folder) == cases[i].limit);
        ck_assert(mt_cgroup_core_limit(path, folder) == cases[i].cores);
    }
    for (size_t i = MT_COUNT(files); i-- > 0;) {
        OK(mt_join_path(path, folder, files[i][0]));
        ck_assert_int_eq(remove(path), 0);
    }
    ck_assert_int_eq(remove(folder), 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, feature_owners_take_turns_and_the_helper_keeps_the_order, 0, 2);
    tcase_add_test(tests, tables_leave_room_for_batches_but_a_huge_batch_keeps_nobody_out);
    tcase_add_test(tests, the_least_limit_of_a_group_and_those_above_it_counts);
}
