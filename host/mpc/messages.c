#include "mpc/messages.h"

mt_status mt_send_bits(mt_party *party, int side, mt_message kind, mt_words words, size_t bits) {
    MT_SCRATCH(scope, party);
    mt_crossing message;
    MT_TRY(mt_bring_down(party->engine, &message, &scope, words, mt_words_for(bits)));
    MT_TRY(mt_engine_wait(party->engine));
    return mt_send(party, side, kind, message.on_host, mt_bytes_for(bits));
}

mt_status mt_receive_on_host(mt_party *party, int side, mt_message kind, uint64_t *words, size_t bits) {
    MT_TRY(mt_receive(party, side, kind, words, mt_bytes_for(bits)));
    mt_clear_spare_bits(words, bits);
    return MT_OK;
}

mt_status mt_receive_bits(mt_party *party, int side, mt_message kind, mt_words words, size_t bits) {
    MT_SCRATCH(scope, party);
    mt_crossing message;
    MT_TRY(mt_start_receiving(party->engine, &message, &scope, words, mt_words_for(bits)));
    MT_TRY(mt_receive_on_host(party, side, kind, message.on_host, bits));
    return mt_end_upload(party->engine, &message);
}

mt_status mt_bring_both_down(mt_crossing down[MT_SIDES], mt_scope *scope, mt_shares shares, size_t count) {
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_bring_down(mt_engine_of(scope), &down[side], scope, shares.part[side], count));
    return mt_engine_wait(mt_engine_of(scope));
}
