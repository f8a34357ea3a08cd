/* Which methods are worth offering. Each costs the model owner memory, and discloses its own numbers. */
#ifndef MT_SESSION_OFFERS_H
#define MT_SESSION_OFFERS_H

#include "model/shape.h"

/* Where both are offered, withdraws one that can never win: on no link down to `wan`, and for no number of
 * rows. It looks at the announced numbers alone. */
void mt_withdraw_hopeless_method(mt_shape *shape);

#endif
