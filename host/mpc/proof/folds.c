#include "mpc/proof/folds.h"

/* The most that each of the last three folds leaves. */
static const size_t lengths_left[] = {MT_SHORT_SIDES, MT_MOST_PIECES, 1};

static void add_fold(mt_folds *folds, size_t pieces) {
    folds->pieces[folds->count++] = pieces;
    folds->length *= pieces;
}

mt_folds mt_folds_for(size_t terms) {
    mt_folds folds = {.length = 1};
    terms = MT_MAX(terms, (size_t)2);
    while (mt_ceil_div(terms, folds.length) > MT_LONG_SIDES)
        add_fold(&folds, MT_SMALL_FOLD);
    for (size_t i = 0; i < MT_COUNT(lengths_left); i++) {
        size_t pieces = mt_ceil_div(mt_ceil_div(terms, folds.length), lengths_left[i]);
        if (pieces > 1)
            add_fold(&folds, pieces);
    }
    return folds;
}

void mt_fold_polynomial(const mt_field *field, uint64_t *polynomial, const mt_sides *sides, size_t pieces) {
    size_t size = sides->length / pieces;
    if (pieces == MT_SMALL_FOLD) {
        field->loops->convolve_four(polynomial, sides->left, sides->right, size);
        return;
    }
    memset(polynomial, 0, (2 * pieces - 1) * sizeof *polynomial);
    for (size_t p = 0; p < pieces; p++)
        for (size_t q = 0; q < pieces; q++)
            polynomial[p + pieces - 1 - q] ^=
                field->loops->dot(sides->left + p * size, sides->right + q * size, size);
}

/* The weight of each piece of a side: rising powers on the left, falling ones on the right. */
static void piece_weights(const mt_field *field, uint64_t *weights, size_t pieces, uint64_t point, bool left) {
    uint64_t powers[MT_MOST_PIECES];
    mt_powers(field, powers, point, pieces);
    for (size_t p = 0; p < pieces; p++)
        weights[p] = powers[left ? p : pieces - 1 - p];
}

/* The others are added to the piece whose weight is 1: the first on the left, the last on the right. */
void mt_fold(const mt_field *field, mt_sides *sides, size_t pieces, uint64_t point) {
    uint64_t weights[MT_MOST_PIECES];
    size_t size = sides->length / pieces;
    piece_weights(field, weights, pieces, point, true);
    field->loops->add_weighted(sides->left, sides->left + size, size, weights + 1, pieces - 1, size);
    uint64_t *last_piece = sides->right + (pieces - 1) * size;
    piece_weights(field, weights, pieces, point, false);
    field->loops->add_weighted(last_piece, sides->right, size, weights, pieces - 1, size);
    sides->right = last_piece;
    sides->length = size;
}

void mt_last_coefficients(uint64_t *coefficients, const uint64_t *elements, size_t count, bool left,
                          uint64_t mask) {
    for (size_t p = 0; p < count; p++)
        coefficients[left ? p : count - 1 - p] = elements[p];
    coefficients[count] = mask;
}

void mt_multiply_polynomials(const mt_field *field, uint64_t *product, const uint64_t *left,
                             const uint64_t *right, size_t count) {
    memset(product, 0, (2 * count - 1) * sizeof *product);
    for (size_t p = 0; p < count; p++)
        field->loops->add_weighted(product + p, right, 0, &left[p], 1, count);
}

/* A run's number, written with one digit for each fold, names its piece in each; the first fold has the highest
 * digit. Its weight is the product of those pieces' weights. The table grows by one digit at a time. */
void mt_run_weights(const mt_field *field, uint64_t *weights, const mt_folds *folds, const uint64_t *points,
                    bool left) {
    size_t made = 1;
    weights[0] = 1;
    for (size_t fold = folds->count - 1; fold-- > 0;) {
        uint64_t of_piece[MT_MOST_PIECES];
        piece_weights(field, of_piece, folds->pieces[fold], points[fold], left);
        /* Piece 0 overwrites what the others read, so it comes last. */
        for (size_t p = folds->pieces[fold]; p-- > 0;)
            field->loops->multiply(weights + p * made, weights, &of_piece[p], 0, made);
        made *= folds->pieces[fold];
    }
}

uint64_t mt_evaluate(const mt_field *field, const uint64_t *coefficients, size_t count, uint64_t point) {
    uint64_t value = 0;
    for (size_t power = count; power-- > 0;)
        value = mt_field_product(field, value, point) ^ coefficients[power];
    return value;
}
