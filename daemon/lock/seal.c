/* What a client carries from daemon to daemon, signed with the cluster's secret: the receipt for a
 * grant, and the ticket for a place. */
#include "daemon/lock/internal.h"
#include "daemon/lock/ticket.h"

static uint64_t sign(const lease *self, const char *purpose, uint64_t number)
{
    const char *parts[] = {epoch_secret(self->service->epoch),
                           self->id,
                           self->claim.kind,
                           self->claim.names,
                           purpose,
                           NULL};
    unsigned char digest[32];
    service_digest(self->service, parts, &(uint64_t){htole64(number)}, sizeof number, digest);
    uint64_t signature = 0;
    memcpy(&signature, digest, sizeof signature);
    return le64toh(signature);
}

uint64_t lease_receipt(const lease *self)
{
    return sign(self, NULL, self->token); /* every release must make the same receipt */
}

static uint64_t seal(const lease *self, uint64_t ticket)
{
    return ticket_seal(ticket, sign(self, "ticket", ticket));
}

uint64_t lease_sealed_ticket(const lease *self)
{
    return seal(self, self->ticket);
}

void lease_check_ticket(lease *self)
{
    if (self->shown_ticket == 0)
        return;
    uint64_t claimed = ticket_claimed(self->shown_ticket, epoch_redis_now_us(self->service->epoch));
    if (seal(self, claimed) == self->shown_ticket) {
        self->ticket = claimed;
        self->shown_ticket = 0;
    }
}
