/* Which model is meant: NAME, or NAME:VERSION. */
#ifndef MT_NET_MODEL_NAME_H
#define MT_NET_MODEL_NAME_H

#include <stdbool.h>
#include <stdint.h>

#include "base/status.h"

enum { MT_LONGEST_MODEL_NAME = 64, MT_MODEL_NAME_TEXT = MT_LONGEST_MODEL_NAME + 32 };

#define MT_ANY_VERSION UINT64_MAX

/* Goes on the wire as it is. An empty name stands for the only model. */
typedef struct {
    char name[MT_LONGEST_MODEL_NAME + 8];
    uint64_t version;
} mt_model_name;

/* A name goes into URLs, logs and CSV as it is. */
MT_CHECKED mt_status mt_check_model_name(const char *name);
/* Up to 18 digits. */
bool mt_parse_version(uint64_t *version, const char *text);

MT_CHECKED mt_status mt_model_name_parse(mt_model_name *model, const char *text);
const char *mt_model_name_format(char text[MT_MODEL_NAME_TEXT], const mt_model_name *model);

/* For one that a peer has sent. */
bool mt_model_name_is_valid(const mt_model_name *model);

/* Whether `model` is one that `wanted` stands for. */
bool mt_model_name_covers(const mt_model_name *wanted, const mt_model_name *model);

/* Sets whether any item of a list, with commas or blanks between, stands for `model`. */
MT_CHECKED mt_status mt_model_list_covers(bool *covers, const char *list, const mt_model_name *model);

#endif
