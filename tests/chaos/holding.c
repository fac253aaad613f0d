#include "tests/chaos/holding.h"

enum { DEFAULT_DEADLINE_MS = 5000 };

/* Each clock reading comes before its question, so the record never claims more than baton did. */
void holding_look(worker *self, const holding *held)
{
    int64_t now_us = true_now_us();
    bool believed = baton_lock_status(held->lock) == BATON_OK;
    int64_t valid_ms = baton_lock_valid_ms(held->lock);
    if (believed && valid_ms > 0)
        record(self, "valid %s %" PRId64 " %" PRId64, held->id.text, now_us,
               now_us + true_duration_us(valid_ms - 1));
}

bool holding_take(worker *self, const char *name, int64_t wait_ms, baton_lock_options options,
                  holding *out)
{
    options.size = sizeof options;
    options.permits = options.mode == BATON_SEMAPHORE ? PERMITS : 0;
    *out = (holding){.id = new_id(self)};
    int64_t asked_us = true_now_us();
    baton_status status =
        baton_lock_acquire(self->process->client, name, wait_ms, &options, &out->lock);
    if (status == BATON_OK) {
        record(self, "grant %s %c %s%s%s %" PRId64 " %" PRId64 " %" PRIu64, out->id.text,
               options.mode == BATON_EXCLUSIVE ? 'x'
               : options.mode == BATON_SHARED  ? 's'
                                               : '0' + PERMITS,
               name, options.also_count ? "," : "", options.also_count ? options.also[0] : "",
               asked_us, true_now_us(), baton_lock_token(out->lock));
        holding_look(self, out);
    }
    record_call(self, wait_ms ? "lock" : "try-lock", asked_us,
                wait_ms ? wait_ms : DEFAULT_DEADLINE_MS, status);
    return status == BATON_OK;
}

void holding_release(worker *self, const holding *held)
{
    int64_t now_us = true_now_us();
    record(self, "end %s %" PRId64 " %s", held->id.text, now_us,
           baton_status_name(baton_lock_status(held->lock)));
    record_call(self, "release", now_us, DEFAULT_DEADLINE_MS, baton_lock_release(held->lock));
}
