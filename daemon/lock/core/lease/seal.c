#include "daemon/lock/core/lease/seal.h"

#include <openssl/evp.h>

#include "daemon/lock/core/lease/ticket.h"

/* SHA-256 of the texts in `parts`, which ends with NULL, and then of `bytes`. */
static void hash(lease_table *table, const char *const *parts, const void *bytes, size_t size,
                 unsigned char out[32])
{
    bool good = EVP_DigestInit_ex(table->hasher, table->sha256, NULL);
    for (; *parts; parts++)
        good = good && EVP_DigestUpdate(table->hasher, *parts, strlen(*parts) + 1);
    if (!good || !EVP_DigestUpdate(table->hasher, bytes, size) ||
        !EVP_DigestFinal_ex(table->hasher, out, NULL))
        out_of_memory();
}

static uint64_t sign(lease_table *table, const char *id, const lock_claim *claim,
                     const char *purpose, uint64_t number)
{
    const char *parts[] = {epoch_secret(table_partition_of(table, claim->names)->epoch),
                           id,
                           claim->kind,
                           claim->names,
                           purpose,
                           NULL};
    unsigned char digest[32];
    hash(table, parts, &(uint64_t){htole64(number)}, sizeof number, digest);
    uint64_t signature = 0;
    memcpy(&signature, digest, sizeof signature);
    return le64toh(signature);
}

uint64_t seal_receipt_of(lease_table *table, const char *id, const lock_claim *claim,
                         uint64_t token)
{
    return sign(table, id, claim, NULL, token); /* every release must make the same receipt */
}

uint64_t seal_receipt(const lease *self)
{
    return seal_receipt_of(self->table, self->id, &self->claim, self->token);
}

static uint64_t seal(const lease *self, uint64_t ticket)
{
    return ticket_seal(ticket, sign(self->table, self->id, &self->claim, "ticket", ticket));
}

uint64_t seal_ticket(const lease *self)
{
    return seal(self, self->ticket);
}

void seal_check_ticket(lease *self)
{
    if (self->shown_ticket == 0)
        return;
    uint64_t claimed =
        ticket_claimed(self->shown_ticket, epoch_redis_now_us(self->partition->epoch));
    if (seal(self, claimed) == self->shown_ticket) {
        self->ticket = claimed;
        self->shown_ticket = 0;
    }
}
