#include "session/edition.h"

#include <stdio.h>

const char *mt_edition_words(char text[MT_EDITION_WORDS], const char *before, const mt_edition *edition) {
    char name[MT_MODEL_NAME_TEXT], fingerprint[MT_DIGEST_TEXT];
    if (*edition->model.name == '\0')
        return "";
    (void)snprintf(text, MT_EDITION_WORDS, "%s%s (%s)", before, mt_model_name_format(name, &edition->model),
                   mt_digest_text(fingerprint, edition->fingerprint));
    return text;
}
