/* Asks a model, privately, about one row of zeros.
 *
 *   cc predict.c $(pkg-config --cflags --libs mostree) -o predict && ./predict model.json */
#include <mostree/mostree.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **words) {
    if (count != 2) {
        (void)fprintf(stderr, "usage: %s MODEL\n", words[0]);
        return MOSTREE_BAD_INPUT;
    }
    mostree_session *session;
    int status = mostree_session_local(&session, "mostree", words[1], NULL);
    if (status == MOSTREE_OK) {
        const mostree_schema *schema = mostree_session_schema(session);
        double *row = calloc(mostree_schema_features(schema), sizeof *row);
        double *answer = calloc(mostree_schema_width(schema), sizeof *answer);
        status =
            row != NULL && answer != NULL ? mostree_session_predict(session, answer, row, 1) : MOSTREE_FAULT;
        if (status == MOSTREE_OK && mostree_schema_classes(schema) > 0)
            printf("class number %.0f\n", answer[0]);
        else if (status == MOSTREE_OK)
            printf("%g\n", answer[0]);
        free(row);
        free(answer);
    }
    if (status == MOSTREE_OK)
        status = mostree_session_finish(session);
    if (status != MOSTREE_OK)
        (void)fprintf(stderr, "%s\n", mostree_error());
    mostree_session_free(session);
    return status;
}
