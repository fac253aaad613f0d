#include "daemon/lock/core/lease/claim.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/buffer.h"
#include "common/duration.h"
#include "common/memory.h"
#include "common/partition.h"
#include "proto/bytes.h"
#include "proto/cron.h"
#include "proto/frame.h"
#include "proto/lease_timing.h"

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

static bool read_names(const Baton__Claim *message, lock_claim *out, failure *why)
{
    char names[CLAIM_MAX_NAMES][NAME_SIZE];
    if (message->n_names < 1 || message->n_names > CLAIM_MAX_NAMES)
        return fail(why, "a lock takes 1 to %d names, not %zu", CLAIM_MAX_NAMES, message->n_names);
    for (size_t i = 0; i < message->n_names; i++) {
        if (!bytes_to_name(message->names[i], "the lock name", names[i], why))
            return false;
    }
    qsort(names, message->n_names, sizeof names[0], compare_names);
    buffer joined = {0};
    for (size_t i = 0; i < message->n_names; i++) {
        if (i > 0 && strcmp(names[i], names[i - 1]) == 0)
            continue;
        buffer_puts(&joined, i > 0 ? "\n" : "");
        buffer_puts(&joined, names[i]);
        out->name_count++;
    }
    out->names =
        xstrdup(buffer_text(&joined)); /* a buffer has room to spare, and leases are many */
    buffer_free(&joined);
    return true;
}

static bool read_kind(const Baton__Claim *message, lock_claim *out, failure *why)
{
    if (message->mode == BATON__MODE__MODE_SEMAPHORE) {
        snprintf(out->kind, sizeof out->kind, "%" PRIu32, message->permits);
        return (message->permits >= 1 && message->permits <= CLAIM_MAX_PERMITS) ||
               fail(why, "a semaphore has 1 to %d permits, not %s", CLAIM_MAX_PERMITS, out->kind);
    }
    if (message->mode != BATON__MODE__MODE_EXCLUSIVE && message->mode != BATON__MODE__MODE_SHARED)
        return fail(why, "this daemon does not know the lock mode %d", (int)message->mode);
    out->kind[0] = message->mode == BATON__MODE__MODE_SHARED ? 's' : 'x';
    return message->permits == 0 || fail(why, "only a semaphore has permits");
}

static bool read_times(const Baton__Claim *message, int64_t longest_ttl_ms, lock_claim *out,
                       failure *why)
{
    out->ttl_ms = message->ttl_ms ? message->ttl_ms : longest_ttl_ms;
    if (out->ttl_ms < LEASE_LEAST_TTL_MS || out->ttl_ms > longest_ttl_ms)
        return fail(why, "the TTL must be from %dms to the daemon's lease.ttl of %s, not %s",
                    LEASE_LEAST_TTL_MS, duration_format(longest_ttl_ms).text,
                    duration_format(out->ttl_ms).text);
    out->max_hold_ms = (int64_t)MIN(message->max_hold_ms, (uint64_t)DURATION_MAX_MS);
    if (out->max_hold_ms == 0)
        return true;
    out->ttl_ms = MIN(out->ttl_ms, out->max_hold_ms);
    return out->max_hold_ms >= LEASE_LEAST_TTL_MS ||
           fail(why, "the limit on holding must be at least %dms", LEASE_LEAST_TTL_MS);
}

const Baton__Claim *lock_claim_of(const Baton__Request *request, Baton__Claim *room,
                                  int64_t *longest_ttl_ms)
{
    if (request->body_case == BATON__REQUEST__BODY_RELEASE) {
        baton__claim__init(room);
        room->lease = request->release->lease;
        room->names = request->release->names;
        room->n_names = request->release->n_names;
        return room;
    }
    if (request->body_case == BATON__REQUEST__BODY_RESUME) {
        /* Its holder counts on the TTL that it was granted. batch.c bounds that. */
        const Baton__Claim *held = request->resume->claim;
        *longest_ttl_ms = held ? MAX(held->ttl_ms, *longest_ttl_ms) : *longest_ttl_ms;
        return held;
    }
    const Baton__Claim *asked = request->acquire->claim;
    if (!asked || asked->generation == 0)
        return asked;
    /* The daemon that queued it may have allowed a longer TTL. The grant tells it the new one. */
    *room = *asked;
    room->ttl_ms = (uint32_t)MIN(asked->ttl_ms, *longest_ttl_ms);
    return room;
}

bool lock_claim_read(const Baton__Claim *message, int64_t longest_ttl_ms, lock_claim *out,
                     failure *why)
{
    char label[NAME_SIZE];
    char value[NAME_SIZE];
    *out = (lock_claim){.number = message->lease, .generation = message->generation};
    if (!read_kind(message, out, why) || !read_times(message, longest_ttl_ms, out, why) ||
        !bytes_to_optional_name(message->label, "the label", label, why) ||
        !bytes_to_optional_name(message->value, "the value", value, why) ||
        !read_names(message, out, why))
        return false;
    out->is_cron = strcmp(label, CRON_LOCK_LABEL) == 0;
    if (*label || *value)
        out->note = xprintf("%s\t%s", label, value);
    return true;
}

bool lock_claim_fits_partition(const lock_claim *self, size_t partitions, failure *why)
{
    if (partitions == 1 || self->name_count == 1)
        return true;
    int first_size = (int)strcspn(self->names, "\n");
    key_part first = hashed_part(self->names, (size_t)first_size);
    for (const char *name = self->names; (name = strchr(name, '\n'));) {
        int size = (int)strcspn(++name, "\n");
        key_part next = hashed_part(name, (size_t)size);
        if (next.size != first.size || memcmp(next.text, first.text, first.size) != 0)
            return fail(why,
                        "with redis.partitions = %zu, names that are taken together must share a "
                        "{tag}, as '{shop}a' and '{shop}b' do; '%.*s' and '%.*s' do not",
                        partitions, MIN(first_size, 150), self->names, MIN(size, 150), name);
    }
    return true;
}

void lock_claim_free(lock_claim *self)
{
    free(self->names);
    free(self->note);
    self->names = self->note = NULL;
}
