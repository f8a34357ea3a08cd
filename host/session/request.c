#include "session/request.h"

bool mt_may_walk(const mt_plan_request *request, const mt_shape *shape) {
    return mt_offers(shape, MT_METHOD_WALK) && request->matrix.digits == 0 && request->matrix.slots == 0;
}

/* A longer stride would find no more bits in a step. */
static unsigned longest_search_stride(const mt_shape *shape) {
    mt_feature_kind kinds[MT_MOST_KINDS];
    unsigned bits = 0;
    for (size_t k = mt_feature_kinds(kinds, shape, 1); k-- > 0;)
        bits = MT_MAX(bits, kinds[k].rank_bits);
    return MT_MIN(bits, (unsigned)MT_MAX_STRIDE);
}

static bool keeps_to(uint32_t requested, uint32_t value) {
    return requested == 0 || requested == value;
}

size_t mt_list_matrix_forms(mt_plan *forms, const mt_shape *shape, const mt_plan_request *request) {
    size_t count = 0;
    for (unsigned digits = 1; digits <= MT_MOST_DIGITS; digits++) {
        for (unsigned choice = 0; choice <= MT_SLOT_CHOICES; choice++) {
            mt_matrix_choices matrix = {.digits = digits,
                                        .slots = choice < MT_SLOT_CHOICES ? 1U << choice : MT_COMPLETE};
            if (!mt_matrix_choices_are_valid(matrix, shape) || !keeps_to(request->matrix.digits, digits) ||
                !keeps_to(request->matrix.slots, matrix.slots))
                continue;
            for (unsigned stride = 1; stride <= longest_search_stride(shape); stride++)
                if (keeps_to(request->stride, stride))
                    forms[count++] = (mt_plan){.method = MT_METHOD_MATRIX, .stride = stride, .matrix = matrix};
        }
    }
    return count;
}

static void ignore_option(uint32_t *value, const char *name, const char *reason) {
    if (*value != 0)
        mt_log("warning: --%s is ignored, since %s", name, reason);
    *value = 0;
}

void mt_fit_request(mt_plan_request *request, const mt_shape *shape) {
    mt_matrix_choices *matrix = &request->matrix;
    if (!mt_offers(shape, MT_METHOD_MATRIX)) {
        ignore_option(&matrix->digits, "digits", "the model owner offers only the walk");
        ignore_option(&matrix->slots, "slots", "the model owner offers only the walk");
        return;
    }
    if (!mt_matrix_choices_are_valid((mt_matrix_choices){.digits = matrix->digits, .slots = 1}, shape))
        ignore_option(&matrix->digits, "digits", "this model's ranks have fewer bits than that");
    if (!mt_matrix_choices_are_valid((mt_matrix_choices){.digits = 1, .slots = matrix->slots}, shape))
        ignore_option(&matrix->slots, "slots", "the trees are too deep to lay out complete");
    if (!mt_may_walk(request, shape) && request->stride > longest_search_stride(shape))
        ignore_option(&request->stride, "stride",
                      "the matrix method is used, and this model's ranks have fewer bits than that");
}
