#include "session/strikes.h"

#include <math.h>

/* Networks do fail, so a few strikes cost nothing. From there on the pause between sessions doubles with each,
 * up to a minute. docs/security.md turns that into a bound. */
static const double free_strikes = 3, first_pause = 0.25, longest_pause = 60;
static const double most_strikes = 16, seconds_to_forgive_one = 300;

static void forgive(mt_strikes *strikes, double now) {
    strikes->count = fmax(strikes->count - (now - strikes->counted_at) / seconds_to_forgive_one, 0);
    strikes->counted_at = now;
}

static double pause_of(const mt_strikes *strikes) {
    double excess = ceil(strikes->count) - free_strikes;
    return excess > 0 ? fmin(first_pause * exp2(excess - 1), longest_pause) : 0;
}

double mt_strikes_add(mt_strikes *strikes, double now) {
    forgive(strikes, now);
    strikes->count = fmin(strikes->count + 1, most_strikes);
    strikes->next_session = now + pause_of(strikes);
    return pause_of(strikes);
}

/* Sessions that are opened together would be tries too, so each admission starts another pause. */
double mt_strikes_admit(mt_strikes *strikes, double now) {
    if (now < strikes->next_session)
        return strikes->next_session - now;
    forgive(strikes, now);
    strikes->next_session = now + pause_of(strikes);
    return 0;
}
