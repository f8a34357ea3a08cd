#include "rows/cells.h"

static const char digits[] = "0123456789";

bool mt_is_spelt_as_a_float(const char *id) {
    const char *rest = id + strspn(id, digits);
    if (rest == id || (*rest != '.' && *rest != ','))
        return false;
    bool only_zeros = rest[1 + strspn(rest + 1, "0")] == '\0';
    rest += 1 + strspn(rest + 1, digits);
    return only_zeros || ((*rest == 'e' || *rest == 'E') && rest[1] == '+');
}
