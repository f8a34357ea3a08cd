/* The seconds that the planner expects each piece of work to take, for each back end. They are rough, since
 * they only have to rank plans. */
#ifndef MT_KERNELS_PRICES_H
#define MT_KERNELS_PRICES_H

/* For one core of an AMD Zen 3. check/pace.h measures how another CPU compares. */
static const struct {
    double id_hash;                 /* hashing one ID */
    double id_probe;                /* finding one ID in the owner's directory */
    double record_table_word;       /* a word of the records' tables, in set-up */
    double matrix_cell;             /* encoding a cell for the matrix method */
    double matrix_table_byte;       /* a byte of that method's tables, in set-up */
    double walk_cell;               /* encoding a cell for the walk */
    double walk_table_word;         /* a word of the walk's tables, in set-up */
    double plane_product_word;      /* a word of a product on planes */
    double plane_product_lone_word; /* the same outside a tile */
    double plane_pick_bit;          /* a bit of such a pick's result */
    double unaligned_run;           /* a run of bits that starts within a word */
    double gate_bit;                /* packing, masking and unpacking a bit */
    double gate_plane;              /* visiting a plane */
    double lane_pick_word;          /* a word of a lane pick's product */
    double lane_pick_fetched_word;  /* a word of its table that no cache holds */
    double tag_word;                /* a word that a tag covers */
    double gate_polynomial;         /* a gate's part in the proof's polynomial */
    double proved_table_byte;       /* weighing a byte of a table on planes */
    double proved_plane_row;        /* one of its rows */
    double proved_plane_word;       /* a word of that row's vector */
    double proved_table_word;       /* weighing a word of a table of rows */
    double dealt_lane;              /* shifting one dealt vector */
    double dealt_vector;            /* drawing, multiplying and hashing for one */
    double dealt_level;             /* dealing one level of its key */
    double hashed_leaf;             /* a leaf in vdpf's digest */
    double picked_word;             /* a word of a pick's result */
    double rss_word;                /* a word of an rss vector */
    double selected_word;           /* a word of a selected row or block */
    double shared_table_word;       /* sharing a word of a table */
    double scan_vector;             /* starting a vector in a scan */
    double scan_result_word;        /* a word of its result */
    double key_level;               /* descending one level of a key */
    double key_leaf;                /* expanding one leaf */
    double scan_prepared_word;      /* preparing a table's word for bundles */
    double scan_bundle_word;        /* that word, for one bundle of vectors */
    double scan_bundle_row;         /* a row, for one bundle */
    double scan_fetched_word;       /* fetching a table's word for lone vectors */
    double scan_lone_word;          /* that word, for one of them */
    double round;                   /* a round */
    double sent_byte;               /* a byte that is sent, and one received */
    double kept_byte;               /* a byte that is kept and wiped */
    double wake;                    /* waking a party that sleeps between messages */
    double track;                   /* a further track's thread and connections */
    double fresh_byte;              /* a byte of memory when it is first touched */
    double proof_term;              /* one term in all three proofs */
    double weighed_bit;             /* a bit that is turned into terms on all four sides */
} mt_cpu_prices = {
    .id_hash = 0.3e-6,
    .id_probe = 0.5e-6,
    .record_table_word = 6e-9,
    .matrix_cell = 3e-9,
    .matrix_table_byte = 0.8e-9,
    .walk_cell = 3e-9,
    .walk_table_word = 6e-9,
    .plane_product_word = 0.12e-9,
    .plane_product_lone_word = 0.3e-9,
    .plane_pick_bit = 0.15e-9,
    .unaligned_run = 30e-9,
    .gate_bit = 0.15e-9,
    .gate_plane = 60e-9,
    .lane_pick_word = 0.15e-9,
    .lane_pick_fetched_word = 0.6e-9,
    .tag_word = 2e-9,
    .gate_polynomial = 0.7e-9,
    .proved_table_byte = 0.16e-9,
    .proved_plane_row = 8e-9,
    .proved_plane_word = 0.8e-9,
    .proved_table_word = 1.2e-9,
    .dealt_lane = 40e-9,
    .dealt_vector = 90e-9,
    .dealt_level = 25e-9,
    .hashed_leaf = 0.4e-6,
    .picked_word = 4e-9,
    .rss_word = 0.3e-9,
    .selected_word = 14e-9,
    .shared_table_word = 2e-9,
    .scan_vector = 8e-9,
    .scan_result_word = 2e-9,
    .key_level = 8e-9,
    .key_leaf = 3.5e-9,
    .scan_prepared_word = 1.5e-9,
    .scan_bundle_word = 0.9e-9,
    .scan_bundle_row = 0.5e-9,
    .scan_fetched_word = 0.4e-9,
    .scan_lone_word = 0.13e-9,
    .round = 50e-6,
    .sent_byte = 3e-9,
    .kept_byte = 0.15e-9,
    .wake = 100e-6,
    .track = 2e-3,
    .fresh_byte = 1e-9,
    .proof_term = 16e-9,
    .weighed_bit = 0.16e-9,
};

/* For a data centre's GPU. These are counted, not measured. `auto` times the kernels of the device at hand. */
static const struct {
    double selection_cores; /* of the CPU above, whose selections it does in the same time */
    double other_cores;     /* the same for all other steps */
    double round;           /* a round's launches, copies and wait */
    double byte;            /* over the bus, to or from pinned memory */
    double start;           /* starting CUDA in a process, with the self-test and the timing */
} mt_gpu_prices = {.selection_cores = 120, .other_cores = 10, .round = 40e-6, .byte = 0.05e-9, .start = 0.5};

#endif
