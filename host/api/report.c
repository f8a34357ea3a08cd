/* Statistics and other text for the caller. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "api/handles.h"
#include "base/text.h"

mt_report mt_report_of(const mt_session *session, bool all_parties) {
    /* Set-up runs on the back end too, so one that is open has run something. */
    const mt_backend *backend = session->tracks[0].engine.backend;
    mt_totals own = session->own, peers = all_parties ? session->peers : (mt_totals){0};
    mt_report report = {.rows = session->rows,
                        .edition = session->edition,
                        .plan = session->plan,
                        .backend = backend != NULL ? backend->name : "none",
                        .cpu_seconds = (double)(own.cpu_microseconds + peers.cpu_microseconds) / 1e6,
                        .kernel_seconds = (double)(own.kernel_microseconds + peers.kernel_microseconds) / 1e6,
                        .device = own.device};
    mt_add_device_counts(&report.device, &peers.device, 1);
    for (int phase = 0; phase < MT_PHASES; phase++) {
        report.phases[phase] = mt_session_tally(session, (mt_phase)phase);
        report.phases[phase].bytes += peers.bytes[phase];
    }
    return report;
}

/* To the microsecond, whatever the locale. */
static const char *seconds_text(char text[MT_NUMBER_SIZE], double seconds) {
    mt_format_double(text, round(seconds * 1e6) / 1e6);
    return text;
}

/* A session without rows has no plan. */
static void write_method(FILE *file, const mt_plan *plan) {
    (void)fprintf(file, ",\n \"method\": \"%s\"", plan->tracks == 0 ? "none" : mt_method_names[plan->method]);
    if (plan->tracks == 0 || plan->method != MT_METHOD_MATRIX)
        return;
    (void)fprintf(file, ", \"digits\": %u, \"slots\": ", plan->matrix.digits);
    if (plan->matrix.slots == MT_COMPLETE)
        (void)fprintf(file, "\"complete\"");
    else
        (void)fprintf(file, "%u", plan->matrix.slots);
}

/* The helper is told of none. */
static void write_model(FILE *file, const mt_edition *edition) {
    char fingerprint[MT_DIGEST_TEXT];
    if (*edition->model.name != '\0')
        (void)fprintf(
            file, ",\n \"model\": {\"name\": \"%s\", \"version\": %" PRIu64 ", \"fingerprint\": \"%s\"}",
            edition->model.name, edition->model.version, mt_digest_text(fingerprint, edition->fingerprint));
}

static void write_device(FILE *file, const mt_device_counts *device) {
    (void)fprintf(file,
                  ",\n \"device\": {\"launches\": %" PRIu64 ", \"waits\": %" PRIu64 ", \"bytes_up\": %" PRIu64
                  ", \"bytes_down\": %" PRIu64 "}",
                  device->launches, device->waits, device->bytes_up, device->bytes_down);
}

mt_status mt_report_write(const mt_report *report, const char *path) {
    static const char *const names[MT_PHASES] = {"setup", "offline", "online"};
    if (*path == '\0')
        return MT_OK;
    FILE *file = fopen(path, "we");
    if (file == NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    (void)fprintf(file, "{\"rows\": %zu, \"stride\": %u, \"batch\": %u, \"in_flight\": %u, \"backend\": \"%s\"",
                  report->rows, report->plan.stride, report->plan.batch, report->plan.tracks, report->backend);
    write_method(file, &report->plan);
    write_model(file, &report->edition);
    char seconds[MT_NUMBER_SIZE];
    (void)fprintf(file, ",\n \"cpu_seconds\": %s", seconds_text(seconds, report->cpu_seconds));
    (void)fprintf(file, ", \"kernel_seconds\": %s", seconds_text(seconds, report->kernel_seconds));
    write_device(file, &report->device);
    for (int phase = 0; phase < MT_PHASES; phase++) {
        const mt_tally *tally = &report->phases[phase];
        (void)fprintf(file, ",\n \"%s\": {\"seconds\": %s, \"bytes\": %llu, \"rounds\": %llu}", names[phase],
                      seconds_text(seconds, tally->seconds), (unsigned long long)tally->bytes,
                      (unsigned long long)tally->rounds);
    }
    (void)fprintf(file, "}\n");
    return fclose(file) == 0 ? MT_OK : MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
}

mt_status mt_give_text(char **text, const mt_buffer *buffer) {
    MT_TRY(mt_buffer_status(buffer));
    *text = strdup((const char *)buffer->data);
    return *text != NULL ? MT_OK : MT_OUT_OF_MEMORY();
}
