/* Kernels in plain C. There is no matrix product here: without a byte shuffle, its tables would be indexed by
 * secrets. */
#include "base/memory.h"
#include "kernels/cpu/cpu.h"

enum { PIECE = 256 };

static mt_status branch(mt_dpf *dpf, mt_block *children, const mt_block *parents, size_t nodes, size_t lanes,
                        const mt_block *level) {
    mt_block raw[2][PIECE];
    size_t total = nodes * lanes;
    for (size_t start = 0; start < total; start += PIECE) {
        size_t count = MT_MIN(total - start, (size_t)PIECE);
        MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEFT, raw[0], parents + start, count));
        MT_TRY(mt_dpf_generate(dpf, MT_DPF_RIGHT, raw[1], parents + start, count));
        for (size_t i = 0; i < count; i++) {
            size_t lane = (start + i) & (lanes - 1), first = 2 * (start + i) - lane;
            uint64_t control = mt_spread(parents[start + i].low);
            mt_block left = mt_block_xor(raw[0][i], mt_block_and(level[lane], control));
            mt_block right = mt_block_xor(raw[1][i], mt_block_and(level[lanes + lane], control));
            mt_block swap = mt_block_and(mt_block_xor(left, right), level[2 * lanes + lane].low);
            children[first] = mt_block_xor(left, swap);
            children[first + lanes] = mt_block_xor(right, swap);
        }
    }
    for (int side = 0; side < 2; side++)
        mt_wipe(raw[side], MT_MIN(total, (size_t)PIECE) * sizeof(mt_block));
    return MT_OK;
}

static mt_status finish(mt_dpf *dpf, mt_block *leaves, const mt_block *parents, size_t nodes, size_t lanes,
                        const mt_block *corrections) {
    MT_TRY(mt_dpf_generate(dpf, MT_DPF_LEAF, leaves, parents, nodes * lanes));
    for (size_t i = 0; i < nodes * lanes; i++)
        leaves[i] =
            mt_block_xor(leaves[i], mt_block_and(corrections[i & (lanes - 1)], mt_spread(parents[i].low)));
    return MT_OK;
}

const mt_expand_kernels mt_expand_portable = {branch, finish};

static uint64_t permute_word(uint64_t word, uint64_t shift) {
    static const uint64_t lower[] = {0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f,
                                     0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff};
    for (unsigned bit = 0; bit < 6; bit++) {
        uint64_t swap = (word ^ word >> (1U << bit)) & lower[bit] & mt_spread(shift >> bit);
        word ^= swap ^ swap << (1U << bit);
    }
    return word;
}

void mt_permute_portable(mt_block *leaves, size_t nodes, size_t lanes, const uint64_t *shifts) {
    for (size_t i = 0; i < nodes * lanes; i++) {
        uint64_t shift = shifts[i & (lanes - 1)];
        uint64_t swap = (leaves[i].low ^ leaves[i].high) & mt_spread(shift >> 6);
        leaves[i] =
            (mt_block){permute_word(leaves[i].low ^ swap, shift), permute_word(leaves[i].high ^ swap, shift)};
    }
}

/* The compiler's own vectors, which become SSE2 or NEON. */
typedef uint32_t two_rows __attribute__((vector_size(16)));
typedef int32_t two_rows_signed __attribute__((vector_size(16)));

/* Of 32 rows, last to first, so that each row's bit passes through the sign of both its halves. */
static two_rows add_picked(two_rows total, const uint64_t *rows, uint32_t bits) {
    two_rows signs = {bits << 1, bits << 1, bits, bits}, cells;
#pragma GCC unroll 16
    for (size_t end = 32; end > 0; end -= 2, signs <<= 2) {
        memcpy(&cells, rows + end - 2, sizeof cells);
        total ^= cells & (two_rows)((two_rows_signed)signs >> 31);
    }
    return total;
}

static uint64_t bits_from(const mt_block *leaves, size_t lanes, size_t row) {
    const mt_block *leaf = leaves + row / MT_LEAF_ROWS * lanes;
    return (row % MT_LEAF_ROWS < 64 ? leaf->low : leaf->high) >> row % 64;
}

static uint64_t scan_column(const uint64_t *column, size_t rows, const mt_block *leaves, size_t lanes) {
    two_rows total = {0};
    size_t row = 0;
    for (; row + 32 <= rows; row += 32)
        total = add_picked(total, column + row, (uint32_t)bits_from(leaves, lanes, row));
    uint64_t sums[2];
    memcpy(sums, &total, sizeof sums);
    for (; row < rows; row++)
        sums[0] ^= column[row] & mt_spread(bits_from(leaves, lanes, row));
    return sums[0] ^ sums[1];
}

void mt_scan_portable(uint64_t *sums, const mt_columns *columns, const mt_block *leaves, size_t lanes,
                      size_t vectors) {
    for (size_t w = 0; w < columns->words; w++)
        for (size_t v = 0; v < vectors; v++)
            sums[v * columns->words + w] ^=
                scan_column(columns->first + w * columns->step, columns->rows, leaves + v, lanes);
}
