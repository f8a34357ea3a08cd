#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "cli/cli.h"

mt_status mt_cli_catch_signals(int *descriptor) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    *descriptor = signalfd(-1, &signals, SFD_CLOEXEC);
    return *descriptor >= 0 ? MT_OK : MT_FAIL(MT_FAULT, "signalfd: %s", strerror(errno));
}

int mt_cli_next_signal(int descriptor, int lifeline) {
    struct pollfd sources[] = {{descriptor, POLLIN, 0}, {lifeline, POLLIN, 0}};
    struct signalfd_siginfo signal;
    while (poll(sources, 2, -1) < 0 && errno == EINTR)
        continue;
    return sources[0].revents != 0 && read(descriptor, &signal, sizeof signal) > 0 ? (int)signal.ssi_signo
                                                                                   : SIGTERM;
}
