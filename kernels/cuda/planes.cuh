/* The steps that treat each bit of a word alike. Unless a comment says otherwise, a thread makes one word. */
#ifndef MT_KERNELS_CUDA_PLANES_CUH
#define MT_KERNELS_CUDA_PLANES_CUH

#include "kernels/cuda/worker.cuh"

/* In an addition or a copy, a thread makes this many words of one run. It finds its run only once, and has
 * several loads under way together. Its words lie as far apart as the run has threads, so that neighbouring
 * threads touch neighbouring words. */
constexpr unsigned THREAD_WORDS = 4;

inline step_size size_of(const mt_add_step &s) {
    double words = (double)smaller(s.words, THREAD_WORDS);
    return {s.runs * ceil_div(s.words, THREAD_WORDS), words * (1 + (double)s.term_count)};
}

/* Adds words 0, apart, 2 * apart, ... as far as they are below `count`. */
DEVICE void add_words(uint64_t (&sums)[THREAD_WORDS], const uint64_t *words, size_t apart, size_t count) {
#pragma unroll
    for (unsigned k = 0; k < THREAD_WORDS; k++)
        if (k * apart < count)
            sums[k] ^= words[k * apart];
}

DEVICE void run(const mt_add_step &s, worker w) {
    size_t apart = ceil_div(s.words, THREAD_WORDS);
    for (size_t item = w.thread(); item < s.runs * apart; item += w.threads()) {
        size_t run = quotient(item, apart), own = item - run * apart, count = s.words - own;
        uint64_t sums[THREAD_WORDS] = {};
        if (on_gpu(s.base) != nullptr)
            add_words(sums, on_gpu(s.base) + run * s.base_step + own, apart, count);
#pragma unroll 1
        for (size_t t = 0; t < s.term_count; t++)
            add_words(sums, on_gpu(s.terms) + run * s.term_step + t * s.terms_apart + own, apart, count);
        uint64_t *out = on_gpu(s.out) + run * s.out_step + own;
#pragma unroll
        for (unsigned k = 0; k < THREAD_WORDS; k++)
            if (k * apart < count)
                out[k * apart] = (sums[k] ^ s.constant) & ~s.cleared;
    }
}

/* The most words that one run of a copy writes to. */
__host__ __device__ inline size_t words_of_a_run(const mt_copy_step &s) {
    bool starts_words = (s.to.first | s.to.apart | s.to.groups_apart) % 64 == 0;
    return words_for(s.length + (starts_words ? 0 : 63));
}

/* A run's *inner* words, all but its first and its last, are written whole. Its threads share those out, and
 * its first thread also writes the two ends. */
__host__ __device__ inline size_t threads_of_a_run(const mt_copy_step &s) {
    size_t words = words_of_a_run(s);
    return words > 2 ? ceil_div(words - 2, THREAD_WORDS) : s.length > 0;
}

inline step_size size_of(const mt_copy_step &s) {
    return {s.groups * s.runs * threads_of_a_run(s), 2 * (double)smaller(words_of_a_run(s), THREAD_WORDS)};
}

DEVICE size_t start_of_run(const mt_bit_runs &runs, size_t group, size_t run) {
    return runs.first + group * runs.groups_apart + run * runs.apart;
}

/* Up to 64 bits, with anything above them. Reads no word that holds none of them. */
DEVICE uint64_t read_bits(const uint64_t *words, size_t first, size_t count) {
    unsigned offset = first % 64;
    uint64_t bits = words[first / 64] >> offset;
    if (offset + count > 64)
        bits |= words[first / 64 + 1] << (64 - offset);
    return bits;
}

/* Other threads may be writing the other bits of the word. */
DEVICE void write_bits(uint64_t *word, uint64_t place, uint64_t bits) {
    if (place == ~(uint64_t)0) {
        *word = bits;
        return;
    }
    atomicAnd(as_atomic(word), ~place);
    atomicXor(as_atomic(word), bits);
}

/* Writes `count` bits that lie within one word. */
DEVICE void copy_end(const mt_copy_step &s, size_t to, size_t from, unsigned count) {
    const uint64_t *source = on_gpu(s.from.words);
    uint64_t bits = s.spreads ? spread_bit(source[from / 64], from) : read_bits(source, from, count);
    uint64_t copied = ~(uint64_t)0 >> (64 - count) << to % 64;
    uint64_t written = s.clears_spare ? ~(uint64_t)0 << to % 64 : copied;
    write_bits(on_gpu(s.to.words) + to / 64, written, bits << to % 64 & copied);
}

DEVICE void copy_ends(const mt_copy_step &s, size_t to, size_t from) {
    copy_end(s, to, from, (unsigned)smaller(s.length, 64 - to % 64));
    unsigned in_last_word = (to + s.length - 1) % 64 + 1;
    if (s.length <= in_last_word)
        return;
    size_t before = s.length - in_last_word;
    copy_end(s, to + before, s.spreads ? from : from + before, in_last_word);
}

/* The 64 bits from bit `shift` of words[0] on. */
DEVICE uint64_t shifted_word(const uint64_t *words, unsigned shift) {
    return words[0] >> shift | words[1] << 1 << (63 - shift);
}

/* Writes words 0, apart, 2 * apart, ... of `out`, as far as they are below `count`. Word 0 comes from bit
 * `from` on. The run goes on after each inner word, so both source words that are read hold bits of it. */
DEVICE void copy_inner(const mt_copy_step &s, uint64_t *out, size_t from, size_t apart, size_t count) {
    const uint64_t *source = on_gpu(s.from.words) + from / 64;
    /* Two words at a time, since each needs two loads, and all four would take too many registers. */
#pragma unroll 1
    for (size_t i = 0; i < count; i += 2 * apart) {
        size_t next = i + apart < count ? i + apart : i;
        uint64_t first = shifted_word(source + i, from % 64), second = shifted_word(source + next, from % 64);
        out[i] = first;
        out[next] = second;
    }
}

DEVICE void spread_inner(const mt_copy_step &s, uint64_t *out, size_t from, size_t apart, size_t count) {
    uint64_t bits = spread_bit(on_gpu(s.from.words)[from / 64], from);
#pragma unroll 1
    for (size_t i = 0; i < count; i += apart)
        out[i] = bits;
}

DEVICE void run(const mt_copy_step &s, worker w) {
    size_t apart = threads_of_a_run(s);
    for (size_t item = w.thread(); item < s.groups * s.runs * apart; item += w.threads()) {
        size_t number = quotient(item, apart), own = item - number * apart;
        size_t group = quotient(number, s.runs), run = number - group * s.runs;
        size_t to = start_of_run(s.to, group, run), from = start_of_run(s.from, group, run);
        size_t own_word = to / 64 + 1 + own, last_word = (to + s.length - 1) / 64;
        uint64_t *out = on_gpu(s.to.words) + own_word;
        if (own == 0)
            copy_ends(s, to, from);
        if (own_word < last_word && s.spreads)
            spread_inner(s, out, from, apart, last_word - own_word);
        else if (own_word < last_word)
            copy_inner(s, out, from + 64 * own_word - to, apart, last_word - own_word);
    }
}

__host__ __device__ inline size_t transposed_words(const mt_transpose_step &s) {
    return s.to_planes ? s.width * words_for(s.lanes) : words_for(s.width) * s.lanes;
}

inline step_size size_of(const mt_transpose_step &s) {
    return {transposed_words(s), 24};
}

/* Neighbouring threads make the same word of neighbouring planes, and so read the same fields. */
DEVICE void make_plane_word(const mt_transpose_step &s, size_t item) {
    size_t plane = item % s.width, word = item / s.width, members = s.lanes / s.groups;
    const uint64_t *fields = on_gpu(s.fields) + plane / 64 * s.word_step;
    size_t member = 64 * word / s.groups, group = 64 * word % s.groups;
    uint64_t made = 0;
    unsigned lanes = (unsigned)smaller(s.lanes - 64 * word, 64);
#pragma unroll 4
    for (unsigned lane = 0; lane < lanes; lane++) {
        made |= (fields[(group * members + member) * s.field_step] >> plane % 64 & 1) << lane;
        group = group + 1 == s.groups ? 0 : group + 1;
        member += group == 0;
    }
    on_gpu(s.planes)[plane * s.plane_step + word] = made;
}

DEVICE void make_field_word(const mt_transpose_step &s, size_t item) {
    size_t lane = item % s.lanes, word = item / s.lanes;
    const uint64_t *planes = on_gpu(s.planes) + 64 * word * s.plane_step + lane / 64;
    uint64_t made = 0;
    unsigned bits = (unsigned)smaller(s.width - 64 * word, 64);
#pragma unroll 4
    for (unsigned bit = 0; bit < bits; bit++)
        made |= (planes[bit * s.plane_step] >> lane % 64 & 1) << bit;
    size_t field = lane / s.groups + lane % s.groups * (s.lanes / s.groups);
    on_gpu(s.fields)[word * s.word_step + field * s.field_step] = made;
}

DEVICE void run(const mt_transpose_step &s, worker w) {
    for (size_t item = w.thread(); item < transposed_words(s); item += w.threads()) {
        if (s.to_planes)
            make_plane_word(s, item);
        else
            make_field_word(s, item);
    }
}

/* A block shifts a stripe of all planes by every bit. The stripe is at least a sector of memory wide, and gives
 * each thread a pair of words. */
__host__ __device__ inline size_t stripe_words(const mt_shift_step &s) {
    size_t for_all_threads = (size_t)2 * STEP_THREADS >> s.bits;
    return for_all_threads > 4 ? for_all_threads : 4;
}

inline step_size size_of(const mt_shift_step &s) {
    size_t threads = ceil_div(s.words, stripe_words(s)) * STEP_THREADS;
    return {threads, (double)((s.bits << s.bits) * s.words) / (double)threads};
}

DEVICE void run(const mt_shift_step &s, worker w) {
    size_t stripe = stripe_words(s), pairs = (size_t)1 << (s.bits - 1);
    for (size_t first = w.block * stripe; first < s.words; first += w.blocks * stripe) {
        size_t words = smaller(stripe, s.words - first);
        for (size_t bit = 0; bit < s.bits; bit++) {
            size_t half = (size_t)1 << bit;
            for (size_t item = w.thread_in_block; item < pairs * words; item += STEP_THREADS) {
                size_t pair = item / words, word = first + item % words;
                size_t plane = (pair >> bit << (bit + 1)) + (pair & (half - 1));
                uint64_t *lower = on_gpu(s.planes) + plane * s.plane_step + word;
                uint64_t *upper = lower + half * s.plane_step;
                uint64_t difference = (*lower ^ *upper) & on_gpu(s.shift)[bit * s.shift_step + word];
                *lower ^= difference;
                *upper ^= difference;
            }
            __syncthreads(); /* barrier: planes swapped */
        }
    }
}

inline step_size size_of(const mt_gate_step &s) {
    return {s.words, 3};
}

DEVICE void run(const mt_gate_step &s, worker w) {
    for (size_t i = w.thread(); i < s.words; i += w.threads()) {
        uint64_t x_next = on_gpu(s.x[0])[i], y_next = on_gpu(s.y[0])[i];
        on_gpu(s.out)[i] = (x_next & (y_next ^ on_gpu(s.y[1])[i])) ^ (on_gpu(s.x[1])[i] & y_next);
    }
}

inline step_size size_of(const mt_lane_pick_step &s) {
    return {s.reads * s.width * s.words, 1 + (double)s.rows};
}

DEVICE void run(const mt_lane_pick_step &s, worker w) {
    size_t row_words = s.width * s.words, row_step = s.whole_width * s.words;
    for (size_t item = w.thread(); item < s.reads * row_words; item += w.threads()) {
        size_t read = item / row_words, in_row = item % row_words;
        const uint64_t *vector = on_gpu(s.vectors) + read * s.whole_rows * s.words + item % s.words;
        const uint64_t *column = on_gpu(s.table) + in_row;
        uint64_t sum = 0;
#pragma unroll 4
        for (size_t j = 0; j < s.rows; j++)
            sum ^= vector[j * s.words] & column[j * row_step];
        add_atomically(on_gpu(s.out) + read * row_step + in_row, sum);
    }
}

inline step_size size_of(const mt_plane_pick_step &s) {
    return {s.width * s.groups * s.words, 1 + (double)s.rows};
}

DEVICE void run(const mt_plane_pick_step &s, worker w) {
    const uint64_t *vectors = on_gpu(s.vectors), *added = on_gpu(s.added);
    for (size_t item = w.thread(); item < s.width * s.groups * s.words; item += w.threads()) {
        const uint64_t *column = on_gpu(s.columns) + item / s.words * s.column_words;
        size_t at = item / s.words % s.groups * s.vector_step + item % s.words;
        uint64_t sum = 0;
        for (size_t first = 0; first < s.rows; first += 64) {
            uint64_t marks = column[first / 64];
            unsigned rows = (unsigned)smaller(s.rows - first, 64);
#pragma unroll 4
            for (unsigned j = 0; j < rows; j++, at += s.words, marks >>= 1)
                sum ^= (vectors[at] ^ (added != nullptr ? added[at] : 0)) & spread_bit(marks, 0);
        }
        add_atomically(on_gpu(s.out) + item, sum);
    }
}

#endif
