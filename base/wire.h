/* The constants that decide which bytes travel between parties, and in which order.
 *
 * Many look like tuning, but two builds that differ in one would take each other for cheaters. So whoever
 * changes one, or any message, must also change MT_WIRE_NAME. Parties whose names differ never start a session,
 * and say to upgrade. tests/unit/wire.c holds the digests of seeded sessions under the present name. */
#ifndef MT_BASE_WIRE_H
#define MT_BASE_WIRE_H

/* Offered in the TLS handshake. */
#define MT_WIRE_NAME "mostree/8"

/* Links. */
enum {
    MT_MAX_TRACKS = 16,
    MT_FRAME_HEADER_SIZE = 8,
    MT_MAX_PIECE = (1 << 16) - MT_FRAME_HEADER_SIZE, /* bytes of a message in one frame */
    MT_PROBE_BYTES = 96 << 10,
    MT_MOST_PROBES = 2
};

/* Inputs and tags travel in several messages. */
enum {
    MT_SETUP_WINDOW_BYTES = 8 << 20, /* in set-up, a table's sender is at most this far ahead of its receiver */
    MT_SETUP_WINDOW_PIECES = 4,      /* and has sent at most this many pieces that are not acknowledged */
    MT_CELLS_A_MESSAGE = 1 << 14,
    MT_SLICED_WORDS_A_MESSAGE = 1 << 14,
    MT_TAGS_A_MESSAGE = 1 << 20
};

/* Selection. */
enum {
    MT_LEAF_BITS = 7,           /* a leaf of a DPF stands for 2^7 positions */
    MT_LARGEST_PLAIN_BITS = 10, /* up to here, one evaluator's whole vector is shorter than two DPF keys */
    MT_LARGEST_SLICED_TABLE = 1 << 16, /* in bits. Beyond, the back end's product makes up for transposing */
    MT_MANY_QUERIES = 512,  /* from here, a table is sliced even if the queries' last word is not full */
    MT_MOST_JOIN_GATES = 16 /* up to here, decoding by gates is cheaper to prove than by a pick */
};

/* The proof. */
enum {
    /* Gate words are read in blocks of this many: the protocol's `c`. A larger block makes the first polynomial
     * dearer and the folds cheaper, and the two meet about here. */
    MT_GATE_BLOCK = 64,
    MT_PAGE_BLOCKS = 32,        /* blocks in a full page of gates */
    MT_PAGE_BLOCK_MULTIPLE = 8, /* the last page is padded to a multiple of this many */
    /* A fold takes two rounds, and k products for each term. So k is small while the sides are long, and three
     * more folds finish them: to MT_SHORT_SIDES terms, to MT_MOST_PIECES, and to one. */
    MT_SMALL_FOLD = 4,
    MT_LONG_SIDES = 1 << 16,
    MT_SHORT_SIDES = 1 << 12,
    MT_MOST_PIECES = 128
};

#endif
