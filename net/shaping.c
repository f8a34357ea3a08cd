#include "net/shaping.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

static bool parse_quantity(double *value, char *text, const char *const *units, const double *factors) {
    char *unit = text + strspn(text, "0123456789.");
    int index = mt_text_find(units, unit);
    *unit = '\0';
    if (index < 0 || !mt_parse_double(value, text))
        return false;
    *value *= factors[index];
    return true;
}

mt_status mt_shaping_parse(mt_shaping *shaping, const char *text) {
    static const char *const names[] = {"lan", "man", "wan", NULL};
    static const char *const known[] = {"1gbit:0.1ms", "100mbit:6ms", "40mbit:80ms"};
    static const char *const rates[] = {"kbit", "mbit", "gbit", NULL}, *const times[] = {"us", "ms", "s", NULL};
    static const double rate_factors[] = {1e3 / 8, 1e6 / 8, 1e9 / 8}, time_factors[] = {1e-6, 1e-3, 1};
    int name = mt_text_find(names, text);
    char copy[64], *round_trip = copy;
    (void)snprintf(copy, sizeof copy, "%s", name >= 0 ? known[name] : text);
    char *rate = strsep(&round_trip, ":");
    if (round_trip == NULL || !parse_quantity(&shaping->bytes_per_second, rate, rates, rate_factors) ||
        !parse_quantity(&shaping->round_trip, round_trip, times, time_factors) ||
        shaping->bytes_per_second < 12500 || shaping->round_trip > 2)
        return MT_FAIL(
            MT_BAD_INPUT,
            "\"%.60s\" is not lan, man, wan or RATE:RTT such as 40mbit:80ms (at least 100kbit, at most 2s)",
            text);
    return MT_OK;
}
