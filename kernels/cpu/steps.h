/* The CPU's function for each kind of step, and what they share. */
#ifndef MT_KERNELS_CPU_STEPS_H
#define MT_KERNELS_CPU_STEPS_H

#include "base/memory.h"
#include "kernels/cpu/cpu.h"

/* OpenSSL's state for a key that was drawn from lately. A batch has about a dozen. */
typedef struct {
    uint64_t serial, position;
    mt_aes aes;
} mt_cached_stream;

enum { MT_CACHED_STREAMS = 24 };

typedef struct {
    mt_backend base;
    const mt_field *field;
    mt_buffer scratch; /* kept between steps */
    mt_cached_stream streams[MT_CACHED_STREAMS];
    size_t streams_opened;
    size_t threads;
    struct mt_selection_task *tasks; /* one for each thread */
} mt_cpu;

#define MT_DECLARE_CPU_STEP(kind, member) \
    MT_CHECKED mt_status mt_cpu_##member(mt_cpu *cpu, const mt_##member##_step *step);
MT_EACH_STEP(MT_DECLARE_CPU_STEP)

MT_CHECKED mt_status mt_cpu_start_tasks(mt_cpu *cpu, const mt_cpu_variant *variant);
void mt_cpu_free_tasks_scratch(mt_cpu *cpu);
void mt_cpu_end_tasks(mt_cpu *cpu);

/* NULL for no words. */
static inline uint64_t *mt_on_cpu(mt_words words) {
    return (uint64_t *)words.address;
}

/* Words that hold anything, until the next call. */
MT_CHECKED static inline mt_status mt_cpu_scratch(mt_cpu *cpu, uint64_t **words, size_t count) {
    cpu->scratch.size = 0;
    *words = mt_buffer_extend(&cpu->scratch, count * sizeof **words);
    return mt_buffer_status(&cpu->scratch);
}

#endif
