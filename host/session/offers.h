/* Which methods are worth offering. Each costs the model owner memory, and discloses its own numbers. */
#ifndef MT_SESSION_OFFERS_H
#define MT_SESSION_OFFERS_H

#include "model/shape.h"

/* Where both are offered, withdraws one that can never win: on no link down to `wan`, for no number of rows,
 * and within the model owner's `memory`. Of the model, it sees only the announced numbers. */
void mt_withdraw_hopeless_method(mt_shape *shape, double memory);

#endif
