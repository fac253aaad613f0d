#include "daemon/store/sql/redial.h"

enum {
    SECOND_MS = 1000,
    MINUTE_MS = 60 * SECOND_MS,
    HOUR_MS = 60 * MINUTE_MS,
    DAY_MS = 24 * HOUR_MS,
    HALF_A_BAN = 50,
    /* A server that stands still may go on at any moment, so the first minute has no pauses. */
    FREE_SILENCES = 20,
};

int64_t redial_after(redial *self, db_dial_end end)
{
    self->was_unreachable = end == DIAL_UNREACHABLE;
    switch (end) {
    case DIAL_CONNECTED:
        *self = (redial){0};
        return 0;
    case DIAL_SILENT:
        if (++self->silent <= FREE_SILENCES)
            return REDIAL_SOON_MS;
        return MIN((int64_t)(self->silent - FREE_SILENCES) * SECOND_MS, MINUTE_MS);
    case DIAL_BROKEN:
        if (++self->broken >= HALF_A_BAN)
            return DAY_MS;
        return MIN((int64_t)REDIAL_SOON_MS << (self->broken - 1), HOUR_MS);
    default:
        return REDIAL_SOON_MS;
    }
}

/* A host that is off must not hold up the search for another, nor be found late when it is back. */
int64_t redial_login_ms(const redial *self)
{
    return self->was_unreachable ? SECOND_MS : 3 * SECOND_MS;
}
