/* A program that leaves a failure of its own in OpenSSL's error queue before each request. */
#include <mostree/mostree.h>
#include <openssl/bio.h>
#include <stdio.h>

int main(int count, char **words) {
    mostree_session *session = NULL;
    int status = count == 3 ? mostree_session_local(&session, words[1], words[2], NULL) : MOSTREE_BAD_INPUT;
    for (int cell = 0; cell < 2 && status == MOSTREE_OK; cell++) {
        double row[2] = {cell, 0}, answer = 0;
        if (BIO_new_file("no such file", "r") != NULL)
            return MOSTREE_FAULT;
        status = mostree_session_predict(session, &answer, row, 1);
        printf("%g\n", answer);
    }
    if (status == MOSTREE_OK)
        status = mostree_session_finish(session);
    if (status != MOSTREE_OK)
        (void)fprintf(stderr, "%s\n", mostree_error());
    mostree_session_free(session);
    return status;
}
