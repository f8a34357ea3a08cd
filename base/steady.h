/* Writing secrets out at a steady pace. Whoever waits for an answer asks its next question when it has it, and
 * the other parties see when that is. */
#ifndef MT_BASE_STEADY_H
#define MT_BASE_STEADY_H

enum { MT_STEADY_NUMBER_SIZE = 25 };

/* A JSON number that reads back as `value`, as in "-1.50000000000000000e+002"; or null, if that is not finite.
 * It fills `out`, with no zero at the end. No branch or address depends on the value. */
void mt_format_steadily(char out[MT_STEADY_NUMBER_SIZE], double value);

/* For work whose time does depend on a secret: returns at `deadline`, on the clock of mt_now. The caller sets
 * that beyond the work's slowest case, from public numbers. */
void mt_steady_until(double deadline);

#endif
