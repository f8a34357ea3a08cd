/* The small computations on which cheaters and curious parties are tested. Each comes with two secrets that the
 * `viewer` must not be able to tell apart: they differ in all that is not its own, and give the same
 * answers. */
#ifndef MT_TESTS_SCENES_H
#define MT_TESTS_SCENES_H

#include "tests/support/trio.h"

typedef enum {
    /* Whole sessions on a tree of two tests, by the source of their vectors. */
    RSS_SESSION,
    DPF_SESSION,
    VDPF_SESSION,
    TWO_LEVEL_SESSION, /* blocks of several rows, some tables with each source */
    WIDE_SESSION,      /* `dpf` with so many features that the dealer sends DPF keys */
    MATRIX_SESSION,    /* the matrix method, in steps and with two digits */
    /* With records, on a stump. The first two differ in the records, and in the ID where the viewer is not told
     * it: as two hits, and as a hit and a miss. */
    TWO_HITS_SESSION,
    HIT_OR_MISS_SESSION,
    OPEN_SESSION,
    OUTPUT_SESSION, /* two stumps, whose leaves are added; see scene_open_output */
    /* One round of gates and lane picks, one table pick, and their proof. The viewer's two components of every
     * factor are the same in each run, so whatever leaks shows as constant bits. */
    PRODUCTS,
    SLICED, /* the same for two picks from a table that is kept in planes */
    SCENES
} scene_name;

static inline bool is_session(scene_name name) {
    return name < PRODUCTS;
}

typedef enum { SIGN, CLASSES, SCORES, SUMS, BAND, FOUND, NO_RECORD, OUTPUT_KINDS } output_kind;

typedef struct {
    scene_name name;
    int viewer;
    unsigned tracks; /* for a session: each answers one row */
    mt_forest forests[2];
    double *cells[2];
    test_records records[2];
    size_t ids[2][MT_MAX_TRACKS];
    mt_disclosure disclosure; /* of OUTPUT_SESSION, as are the next */
    mt_cutoffs cutoffs[2];
    mt_plan plan;
} scene;

void scene_open(scene *s, scene_name name, int viewer, unsigned tracks);
/* Under its two secrets, other leaves are reached. They have other sums too, unless the sums are the output. */
void scene_open_output(scene *s, output_kind kind, mt_method method, int viewer);
void scene_close(scene *s);
/* A trio that is ready to run. */
trio scene_cast(scene *s, int secret);

/* PRODUCTS sends one message of gates and then a lane pick, and one of a table pick. */
enum { GATE_PLANES = 5, PRODUCT_LANES = 65, PICK_READS = 2, PICK_ROWS = 2, PICK_WIDTH = 2 };
enum { GATE_BITS = GATE_PLANES * PRODUCT_LANES, PICK_BITS = PICK_READS * PICK_WIDTH * PRODUCT_LANES };
enum { TABLE_GROUPS = 2, TABLE_ROWS = 3, TABLE_WIDTH = 67, TABLE_MEMBERS = 2 };

/* Each pick of SLICED is one message, of a word for each member and bit of a block. */
enum { SLICED_ROWS = 3, SLICED_WIDTH = 2, SLICED_BLOCK_WIDTH = 2 * SLICED_WIDTH, SLICED_MEMBERS = 2 };

/* Each role's ledger during PRODUCTS, for a test that plays with knowledge which no party has. */
extern const mt_ledger *scene_ledgers[MT_PARTIES];

#endif
