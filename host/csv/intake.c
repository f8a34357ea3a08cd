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

#define ZIP "PK\x03\x04"

/* The first that fits counts. A zip archive names its first members near its start. */
static const struct {
    const char *magic, *nearby, *name, *remedy;
} other_forms[] = {
    {"PAR1\x15", "", "a Parquet file", IN_PYTHON "read_parquet(path, dtype_backend=\"pyarrow\")" WRITE_CSV},
    {"ARROW1", "", "an Arrow or Feather file",
     IN_PYTHON "read_feather(path, dtype_backend=\"pyarrow\")" WRITE_CSV},
    {"\xd0\xcf\x11\xe0", "", "an old Excel workbook", READ_WORKBOOK WRITE_CSV},
    {ZIP, "[Content_Types].xml", "a workbook", READ_WORKBOOK WRITE_CSV},
    {ZIP, "xl/workbook", "a workbook", READ_WORKBOOK WRITE_CSV},
    {ZIP, "xl/worksheets/", "a workbook", READ_WORKBOOK WRITE_CSV},
    {ZIP, "docProps/", "a workbook", READ_WORKBOOK WRITE_CSV},
    {ZIP, "opendocument.spreadsheet", "a workbook", READ_WORKBOOK WRITE_CSV},
    {ZIP, "", "a zip archive",
     "unpack it with `unzip -p FILE > rows.csv`, or if it is a workbook, " READ_WORKBOOK WRITE_CSV},
    {"\x93NUMPY", "", "a NumPy array",
     "in Python, call numpy.savetxt(\"rows.csv\", numpy.load(path), delimiter=\",\")"},
    {"BZh", "1AY&SY", "a bzip2 file", "unpack it with `bzip2 -dc FILE > rows.csv`"},
    {"\x28\xb5\x2f\xfd", "", "a zstd file", "unpack it with `zstd -dc FILE > rows.csv`"},
    {"\3757zXZ", "", "an xz file", "unpack it with `xz -dc FILE > rows.csv`"}};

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
    intake->ended = got == 0;
    intake->bytes_used += intake->gzip == NULL ? (size_t)got : 0;
    return MT_OK;
}

static bool holds(const mt_buffer *bytes, const char *text) {
    return memmem(bytes->data, bytes->size, text, strlen(text)) != NULL;
}

static mt_status recognise(mt_intake *intake) {
    for (size_t i = 0; i < MT_COUNT(other_forms); i++)
        if (starts_with(&intake->packed, other_forms[i].magic) && holds(&intake->packed, other_forms[i].nearby))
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
static mt_status unpack(mt_intake *intake, mt_buffer *out) {
    z_stream *gzip = intake->gzip;
    if (!has_packed_bytes(intake)) {
        intake->packed.size = 0;
        MT_TRY(read_chunk(intake, &intake->packed));
        gzip->next_in = intake->packed.data;
        gzip->avail_in = (uInt)intake->packed.size;
        if (intake->ended && intake->inside_member)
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

mt_status mt_intake_read(mt_intake *intake, mt_buffer *out) {
    if (intake->gzip != NULL)
        return unpack(intake, out);
    if (intake->recognised)
        return read_chunk(intake, out);
    MT_TRY(read_chunk(intake, &intake->packed));
    if (intake->packed.size < 2 && !intake->ended)
        return MT_OK;
    MT_TRY(recognise(intake));
    if (intake->gzip != NULL)
        return MT_OK;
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
