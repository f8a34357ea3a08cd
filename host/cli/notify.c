/* systemd's readiness protocol, sd_notify(3): one datagram to the socket that $NOTIFY_SOCKET names. systemd
 * documents it for use without libsystemd, which would add five libraries to every wheel. */
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "cli/cli.h"

/* $JOURNAL_STREAM is inherited, so it holds only if it names the device and the inode of standard error. */
void mt_cli_time_the_log(void) {
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat log;
    char ours[48] = "";
    if (fstat(STDERR_FILENO, &log) == 0)
        (void)snprintf(ours, sizeof ours, "%llu:%llu", (unsigned long long)log.st_dev,
                       (unsigned long long)log.st_ino);
    if (journal == NULL || strcmp(journal, ours) != 0)
        mt_log_with_times();
}

void mt_cli_notify(const char *state, const char *status) {
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (path == NULL || (path[0] != '/' && path[0] != '@') || strlen(path) >= sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, strlen(path));
    if (path[0] == '@') /* a name in the abstract namespace */
        address.sun_path[0] = '\0';
    socklen_t address_size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));

    /* A line break in the status would start another assignment. */
    char message[512];
    (void)snprintf(message, sizeof message, "%s\nSTATUS=%.*s", state, (int)strcspn(status, "\n"), status);
    int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return;
    (void)sendto(descriptor, message, strlen(message), MSG_NOSIGNAL, (struct sockaddr *)&address, address_size);
    close(descriptor);
}

void mt_cli_report_reload(mt_status status) {
    char text[400] = "serving";
    if (status != MT_OK) {
        (void)snprintf(text, sizeof text, "the last reload failed: %s", mostree_error());
        mt_log("nothing changes from a file that is bad: %s", mostree_error());
    }
    mt_cli_notify("READY=1", text);
}

void mt_cli_warn_if_credential(const char *path) {
    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    if (path != NULL && folder != NULL && folder[0] != '\0' && strncmp(path, folder, strlen(folder)) == 0)
        mt_log("%s is the copy that systemd made at the start; only a restart brings a new one", path);
}
