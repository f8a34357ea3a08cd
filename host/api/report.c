/* Statistics and other text for the caller. */
#include <inttypes.h>
#include <stdio.h>

#include "api/handles.h"
#include "base/file.h"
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
static void write_method(mt_buffer *out, const mt_plan *plan) {
    mt_buffer_printf(out, ",\n \"method\": \"%s\"", plan->tracks == 0 ? "none" : mt_method_names[plan->method]);
    if (plan->tracks == 0 || plan->method != MT_METHOD_MATRIX)
        return;
    mt_buffer_printf(out, ", \"digits\": %u, \"slots\": ", plan->matrix.digits);
    if (plan->matrix.slots == MT_COMPLETE)
        mt_buffer_printf(out, "\"complete\"");
    else
        mt_buffer_printf(out, "%u", plan->matrix.slots);
}

/* The helper is told of none. */
static void write_model(mt_buffer *out, const mt_edition *edition) {
    char fingerprint[MT_DIGEST_TEXT];
    if (*edition->model.name != '\0')
        mt_buffer_printf(
            out, ",\n \"model\": {\"name\": \"%s\", \"version\": %" PRIu64 ", \"fingerprint\": \"%s\"}",
            edition->model.name, edition->model.version, mt_digest_text(fingerprint, edition->fingerprint));
}

static void write_device(mt_buffer *out, const mt_device_counts *device) {
    mt_buffer_printf(out,
                     ",\n \"device\": {\"launches\": %" PRIu64 ", \"waits\": %" PRIu64
                     ", \"bytes_up\": %" PRIu64 ", \"bytes_down\": %" PRIu64 "}",
                     device->launches, device->waits, device->bytes_up, device->bytes_down);
}

mt_status mt_report_write(const mt_report *report, const char *path) {
    static const char *const names[MT_PHASES] = {"setup", "offline", "online"};
    if (*path == '\0')
        return MT_OK;
    MT_BUFFER(text);
    mt_buffer *out = &text;
    mt_buffer_printf(
        out, "{\"rows\": %zu, \"stride\": %u, \"batch\": %u, \"in_flight\": %u, \"backend\": \"%s\"",
        report->rows, report->plan.stride, report->plan.batch, report->plan.tracks, report->backend);
    write_method(out, &report->plan);
    write_model(out, &report->edition);
    char seconds[MT_NUMBER_SIZE];
    mt_buffer_printf(out, ",\n \"cpu_seconds\": %s", seconds_text(seconds, report->cpu_seconds));
    mt_buffer_printf(out, ", \"kernel_seconds\": %s", seconds_text(seconds, report->kernel_seconds));
    write_device(out, &report->device);
    for (int phase = 0; phase < MT_PHASES; phase++) {
        const mt_tally *tally = &report->phases[phase];
        mt_buffer_printf(out, ",\n \"%s\": {\"seconds\": %s, \"bytes\": %llu, \"rounds\": %llu}", names[phase],
                         seconds_text(seconds, tally->seconds), (unsigned long long)tally->bytes,
                         (unsigned long long)tally->rounds);
    }
    mt_buffer_printf(out, "}\n");
    MT_TRY(mt_buffer_status(out));
    return mt_file_write(path, text.data, text.size);
}

mt_status mt_give_text(char **text, const mt_buffer *buffer) {
    MT_TRY(mt_buffer_status(buffer));
    *text = strdup((const char *)buffer->data);
    return *text != NULL ? MT_OK : MT_OUT_OF_MEMORY();
}
