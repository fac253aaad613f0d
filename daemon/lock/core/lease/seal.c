#include "daemon/lock/core/lease/seal.h"

#include <openssl/evp.h>

#include "daemon/lock/core/lease/ticket.h"

void seal_digest(lease_table *table, const char *const *parts, const void *bytes, size_t size,
                 unsigned char out[32])
{
    bool good = EVP_DigestInit_ex(table->hasher, table->sha256, NULL);
    for (; *parts; parts++)
        good = good && EVP_DigestUpdate(table->hasher, *parts, strlen(*parts) + 1);
    if (!good || !EVP_DigestUpdate(table->hasher, bytes, size) ||
        !EVP_DigestFinal_ex(table->hasher, out, NULL))
        out_of_memory();
}

static uint64_t sign(const lease *self, const char *purpose, uint64_t number)
{
    const char *parts[] = {epoch_secret(self->table->epoch),
                           self->id,
                           self->claim.kind,
                           self->claim.names,
                           purpose,
                           NULL};
    unsigned char digest[32];
    seal_digest(self->table, parts, &(uint64_t){htole64(number)}, sizeof number, digest);
    uint64_t signature = 0;
    memcpy(&signature, digest, sizeof signature);
    return le64toh(signature);
}

uint64_t seal_receipt(const lease *self)
{
    return sign(self, NULL, self->token); /* every release must make the same receipt */
}

static uint64_t seal(const lease *self, uint64_t ticket)
{
    return ticket_seal(ticket, sign(self, "ticket", ticket));
}

uint64_t seal_ticket(const lease *self)
{
    return seal(self, self->ticket);
}

void seal_check_ticket(lease *self)
{
    if (self->shown_ticket == 0)
        return;
    uint64_t claimed = ticket_claimed(self->shown_ticket, epoch_redis_now_us(self->table->epoch));
    if (seal(self, claimed) == self->shown_ticket) {
        self->ticket = claimed;
        self->shown_ticket = 0;
    }
}
