/* Only OpenSSL's older interface hashes without an allocation and a shared count of references, which would
 * cost more than the hash. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "model/hidden.h"

#include <math.h>
#include <openssl/sha.h>

#include "base/bits.h"
#include "model/catboost_hash.h"

enum { CHECK_BITS = 16, DOUBLE_FRACTION_BITS = 52, FLOAT_FRACTION_BITS = 23, DOUBLE_BIAS = 1023 };

const char *const mt_missing_words[MT_MISSING_WORDS + 1] = {
    "", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "\\N", NULL};

mt_hasher mt_hasher_of(const mt_schema *schema, size_t feature) {
    mt_hasher hasher = {.kind = mt_hidden_kind_of(schema, feature), .float32 = schema->float32};
    hasher.words_apart = schema->unseen_apart && mt_hides_texts(hasher.kind);
    if (hasher.kind != MT_NOT_HIDDEN)
        memcpy(hasher.salt, schema->hidden[feature].salt, sizeof hasher.salt);
    return hasher;
}

/* The check is odd, and the lowest bits of a small whole number are zeros. */
static double with_check(const mt_hasher *hasher, uint64_t bits) {
    const uint64_t odd_multiplier = 0x9e3779b97f4a7c15;
    uint64_t upper = bits >> CHECK_BITS, salt;
    memcpy(&salt, hasher->salt, sizeof salt);
    uint64_t check = ((upper ^ salt) * odd_multiplier) >> (64 - CHECK_BITS);
    return mt_bits_double(upper << CHECK_BITS | check | 1);
}

/* The least and the greatest exponent are left out, so the key below a cell's is a normal number too. */
static double cell_of_digest(const mt_hasher *hasher, const uint64_t digest[2]) {
    uint64_t greatest = hasher->float32 ? 125 : 1021;
    uint64_t exponent = DOUBLE_BIAS - greatest + digest[1] % (2 * greatest + 1);
    uint64_t fraction = digest[0] & mt_low_mask(DOUBLE_FRACTION_BITS);
    if (hasher->float32)
        fraction &= ~mt_low_mask(DOUBLE_FRACTION_BITS - FLOAT_FRACTION_BITS);
    return with_check(hasher, digest[0] >> 63 << 63 | exponent << DOUBLE_FRACTION_BITS | fraction);
}

static double hash(const mt_hasher *hasher, uint8_t form, const void *bytes, size_t size) {
    SHA256_CTX state;
    uint64_t digest[SHA256_DIGEST_LENGTH / sizeof(uint64_t)];
    SHA256_Init(&state);
    SHA256_Update(&state, hasher->salt, sizeof hasher->salt);
    SHA256_Update(&state, &form, sizeof form);
    SHA256_Update(&state, bytes, size);
    SHA256_Final((uint8_t *)digest, &state);
    return cell_of_digest(hasher, digest);
}

bool mt_is_missing_word(const char *text, size_t length) {
    for (size_t i = 0; length <= MT_LONGEST_MISSING_WORD && i < MT_MISSING_WORDS; i++)
        if (strlen(mt_missing_words[i]) == length && memcmp(mt_missing_words[i], text, length) == 0)
            return true;
    return false;
}

double mt_hidden_cell(const mt_hasher *hasher, const mt_category_value *value) {
    bool is_text = value->form == MT_FORM_TEXT || value->form == MT_FORM_TEXT_OF_FILE;
    if (is_text && !mt_hides_catboost(hasher->kind)) {
        bool is_apart = value->form == MT_FORM_TEXT_OF_FILE && hasher->words_apart &&
                        mt_is_missing_word(value->text, value->length);
        return hash(hasher, is_apart ? MT_FORM_TEXT_OF_FILE : MT_FORM_TEXT, value->text, value->length);
    }
    /* Adding zero turns -0 into +0. */
    double number = is_text ? mt_catboost_hash(value->text, value->length) : value->number + 0.0;
    /* A float32 is written in the fewest digits that read back as a float32. */
    if (hasher->kind == MT_HIDDEN_FLOAT32 && number != floor(number))
        number = (float)number;
    return hash(hasher, MT_FORM_NUMBER, &number, sizeof number);
}

mt_status mt_check_hidden_cells(const mt_schema *schema, const double *cells, size_t rows) {
    for (size_t feature = 0; schema->is_hiding && feature < schema->features; feature++) {
        mt_hasher hasher = mt_hasher_of(schema, feature);
        for (size_t row = 0; mt_is_hashed(hasher.kind) && row < rows; row++) {
            double cell = cells[row * schema->features + feature];
            if (!isnan(cell) && cell != with_check(&hasher, mt_double_bits(cell)))
                return MT_FAIL(
                    MT_BAD_INPUT,
                    "row %zu, feature %zu: its categories are hidden, so they have no codes. Get its "
                    "cells from mostree_schema_match, with the present session's schema",
                    row, feature);
        }
    }
    return MT_OK;
}
