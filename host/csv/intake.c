#include "csv/intake.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { CHUNK = 1 << 18, GZIP_WINDOW = 16 + MAX_WBITS };

/* By default pandas would turn whole numbers beside a null into floats, drop an ID's leading zeros, and take
 * the text NA for a null. */
#define IN_PYTHON "in Python, call pandas."
#define READ_WORKBOOK IN_PYTHON "read_excel(path, dtype=object, keep_default_na=False)"
#define WRITE_CSV ".to_csv(\"rows.csv\", index=False)"

static const struct {
    const char *magic, *name, *remedy;
} other_forms[] = {
    {"PAR1\x15", "a Parquet file", IN_PYTHON "read_parquet(path, dtype_backend=\"pyarrow\")" WRITE_CSV},
    {"ARROW1", "an Arrow or Feather file", IN_PYTHON "read_feather(path, dtype_backend=\"pyarrow\")" WRITE_CSV},
    {"\xd0\xcf\x11\xe0", "an old Excel workbook", READ_WORKBOOK WRITE_CSV},
    {"\x93NUMPY", "a NumPy array",
     "in Python, call numpy.savetxt(\"rows.csv\", numpy.load(path), delimiter=\",\")"},
    {"\x28\xb5\x2f\xfd", "a zstd file", "unpack it with `zstd -dc FILE > rows.csv`"},
    {"\3757zXZ", "an xz file", "unpack it with `xz -dc FILE > rows.csv`"}};

static bool starts_with(const mt_buffer *bytes, const char *magic) {
    return bytes->size >= strlen(magic) && memcmp(bytes->data, magic, strlen(magic)) == 0;
}

static mt_status read_chunk(mt_intake *intake, mt_buffer *out) {
    uint8_t *end = mt_buffer_extend(out, CHUNK);
    MT_TRY(mt_buffer_status(out));
    ssize_t got = read(intake->descriptor, end, CHUNK);
    out->size -= CHUNK - (size_t)MT_MAX(got, 0);
    if (got < 0)
        return errno == EINTR ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
    intake->drained = got == 0;
    intake->bytes_used += intake->gzip == NULL ? (size_t)got : 0;
    return MT_OK;
}

static bool holds(const mt_buffer *bytes, const char *text) {
    return memmem(bytes->data, bytes->size, text, strlen(text)) != NULL;
}

/* A zip archive names its first members near its start. bzip2's fourth byte is its level. */
static mt_status refuse_archives(const mt_buffer *start) {
    const char *bzip2_block = "1AY&SY";
    if (start->size > 10 && starts_with(start, "BZh") &&
        memcmp(start->data + 4, bzip2_block, strlen(bzip2_block)) == 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "this is a bzip2 file, not CSV; unpack it with `bzip2 -dc FILE > rows.csv`");
    if (!starts_with(start, "PK\x03\x04"))
        return MT_OK;
    if (holds(start, "[Content_Types].xml") || holds(start, "xl/workbook") || holds(start, "docProps/") ||
        holds(start, "xl/worksheets/") || holds(start, "opendocument.spreadsheet"))
        return MT_FAIL(MT_BAD_INPUT, "this is a workbook, not CSV; " READ_WORKBOOK WRITE_CSV);
    return MT_FAIL(MT_BAD_INPUT, "this is a zip archive, not CSV; unpack it with `unzip -p FILE > rows.csv`, "
                                 "or if it is a workbook, " READ_WORKBOOK WRITE_CSV);
}

static mt_status recognise(mt_intake *intake) {
    MT_TRY(refuse_archives(&intake->packed));
    for (size_t i = 0; i < MT_COUNT(other_forms); i++)
        if (starts_with(&intake->packed, other_forms[i].magic))
            return MT_FAIL(MT_BAD_INPUT, "this is %s, not CSV; %s", other_forms[i].name, other_forms[i].remedy);
    intake->recognised = true;
    if (!starts_with(&intake->packed, "\x1f\x8b"))
        return MT_OK;
    intake->gzip = mt_alloc(1, sizeof *intake->gzip);
    if (intake->gzip == NULL || inflateInit2(intake->gzip, GZIP_WINDOW) != Z_OK)
        return MT_OUT_OF_MEMORY();
    intake->gzip->next_in = intake->packed.data;
    intake->gzip->avail_in = (uInt)intake->packed.size;
    intake->bytes_used = 0;
    return MT_OK;
}

/* A full output may mean that zlib holds more of it. */
static bool has_packed_bytes(const mt_intake *intake) {
    const z_stream *gzip = intake->gzip;
    return gzip != NULL && (gzip->avail_in > 0 || (intake->inside_member && gzip->avail_out == 0));
}

/* Joined gzip files are one file, whose members follow each other. */
static mt_status unpack(mt_intake *intake, mt_buffer *out, bool *ended) {
    z_stream *gzip = intake->gzip;
    if (!has_packed_bytes(intake)) {
        intake->packed.size = 0;
        MT_TRY(read_chunk(intake, &intake->packed));
        gzip->next_in = intake->packed.data;
        gzip->avail_in = (uInt)intake->packed.size;
        *ended = intake->drained;
        if (*ended && intake->inside_member)
            return MT_FAIL(MT_BAD_INPUT, "byte %zu: the gzip file is cut off", intake->bytes_used);
        if (gzip->avail_in == 0)
            return MT_OK;
    }
    size_t before = gzip->avail_in;
    gzip->next_out = mt_buffer_extend(out, CHUNK);
    gzip->avail_out = CHUNK;
    MT_TRY(mt_buffer_status(out));
    int result = inflate(gzip, Z_SYNC_FLUSH);
    out->size -= gzip->avail_out;
    intake->bytes_used += before - gzip->avail_in;
    intake->inside_member = result != Z_STREAM_END;
    if (result == Z_STREAM_END)
        result = inflateReset(gzip);
    if (result != Z_OK && result != Z_BUF_ERROR)
        return MT_FAIL(MT_BAD_INPUT, "byte %zu: the gzip file is damaged, so earlier answers may be wrong too",
                       intake->bytes_used);
    return MT_OK;
}

mt_status mt_intake_read(mt_intake *intake, mt_buffer *out, bool *ended) {
    *ended = false;
    if (intake->gzip != NULL)
        return unpack(intake, out, ended);
    if (intake->recognised) {
        MT_TRY(read_chunk(intake, out));
        *ended = intake->drained;
        return MT_OK;
    }
    MT_TRY(read_chunk(intake, &intake->packed));
    if (intake->packed.size < 2 && !intake->drained)
        return MT_OK;
    MT_TRY(recognise(intake));
    if (intake->gzip != NULL)
        return MT_OK;
    *ended = intake->drained;
    mt_buffer_append(out, intake->packed.data, intake->packed.size);
    mt_buffer_free(&intake->packed);
    return mt_buffer_status(out);
}

bool mt_intake_ready(const mt_intake *intake) {
    const int patience_ms = 20;
    return has_packed_bytes(intake) ||
           poll(&(struct pollfd){intake->descriptor, POLLIN, 0}, 1, patience_ms) != 0;
}

bool mt_intake_is_file(const mt_intake *intake) {
    struct stat facts;
    return fstat(intake->descriptor, &facts) == 0 && S_ISREG(facts.st_mode);
}

void mt_intake_free(mt_intake *intake) {
    if (intake->gzip != NULL)
        (void)inflateEnd(intake->gzip);
    mt_free(intake->gzip);
    mt_buffer_free(&intake->packed);
}
