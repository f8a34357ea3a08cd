#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "cli/cli.h"

/* How long Ctrl-C leaves for an orderly end. */
static const double last_moment = 0.7;

static struct pollfd sources[2];
static sem_t arrived;
static atomic_bool stopping;

static int read_signal(void) {
    struct signalfd_siginfo signal;
    while (poll(sources, MT_COUNT(sources), -1) < 0 && errno == EINTR)
        continue;
    if (sources[0].revents != 0 && read(sources[0].fd, &signal, sizeof signal) > 0)
        return (int)signal.ssi_signo;
    /* Whoever held the lifeline is gone, and nobody waits for a batch. */
    return SIGINT;
}

/* A thread of its own, so that Ctrl-C works whatever the main one is doing. */
static void *watch_signals(void *unused) {
    (void)unused;
    for (int signal = 0; signal != SIGINT;) {
        signal = read_signal();
        if (signal != SIGHUP)
            stopping = true;
        sem_post(&arrived);
    }
    mt_sleep(last_moment);
    _exit(128 + SIGINT);
}

mt_status mt_cli_catch_signals(int lifeline) {
    sigset_t signals;
    pthread_t thread;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    sem_init(&arrived, 0, 0);
    sources[0] = (struct pollfd){signalfd(-1, &signals, SFD_CLOEXEC), POLLIN, 0};
    sources[1] = (struct pollfd){lifeline, POLLIN, 0};
    if (sources[0].fd < 0 || pthread_create(&thread, NULL, watch_signals, NULL) != 0)
        return MT_FAIL(MT_FAULT, "cannot watch for signals: %s", strerror(errno));
    pthread_detach(thread);
    return MT_OK;
}

int mt_cli_next_signal(void) {
    while (!mt_await(&arrived, &(mt_patience){mt_now() + 2 * MT_TICK, NULL}))
        if (mt_gpu_health() != MT_OK)
            return SIGTERM;
    while (sem_trywait(&arrived) == 0)
        continue;
    return stopping ? SIGTERM : SIGHUP;
}
