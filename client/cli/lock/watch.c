#include <inttypes.h>
#include <string.h>

#include "client/cli/lock/view.h"
#include "client/cli/verbs.h"
#include "client/lib/watch.h"
#include "common/buffer.h"
#include "common/clock.h"
#include "common/duration.h"

enum { PAUSE_US = 100000 };

typedef struct {
    lock_view view;
    buffer holders; /* in words, which change only when the holders do */
} sighting;

static void add_page(void *context, const Baton__LockState *page, uint64_t recovery_ms)
{
    sighting *self = context;
    lock_view_add(&self->view, page, recovery_ms);
    for (size_t i = 0; i < page->n_holders; i++) {
        const Baton__Party *party = page->holders[i];
        buffer_puts(&self->holders, self->holders.size ? "; " : "held by ");
        if (party->foreign)
            buffer_puts(&self->holders, "another program");
        else
            buffer_printf(&self->holders, "%s pid %" PRIu32 " token %" PRIu64 "%s%s%s%s%s",
                          printable_of(party->host).text, party->pid, party->token,
                          party->label.len ? " label=" : "", printable_of(party->label).text,
                          party->value.len ? " value=" : "", printable_of(party->value).text,
                          party->broken ? " (broken)" : "");
    }
}

/* Prints the change in hand, unless its holders are those that are `shown`. */
static baton_status print_change(const invocation *call, const watch *follower, buffer *shown,
                                 bool even_if_same)
{
    sighting now = {.view = lock_view_start(follower->name)};
    baton_status status = watch_read(follower, call->json, add_page, &now);
    buffer_puts(&now.holders, now.holders.size ? "" : "free");
    if (status == BATON_OK &&
        (even_if_same || strcmp(buffer_text(&now.holders), buffer_text(shown)) != 0)) {
        buffer_clear(shown);
        buffer_puts(shown, now.holders.data);
        if (call->json)
            json_print(json_object_get(now.view.document));
        else
            say("%s %s", time_format(clock_wall_us() / 1000).text, shown->data);
        fflush(stdout);
        if (now.view.recovery_ms > 0 && strcmp(shown->data, "free") == 0)
            complain("Redis lost its data, so a holder may yet reclaim %s within %s",
                     follower->name, duration_format_roughly((int64_t)now.view.recovery_ms).text);
    }
    lock_view_free(&now.view);
    buffer_free(&now.holders);
    return status;
}

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    watch follower = {.client = call->client, .name = call->words[0]};
    buffer shown = {0};
    baton_status status = BATON_OK;
    /* Once it has started, it says so when the daemons are away, and carries on. */
    while (!ferror(stdout) &&
           (status == BATON_OK || (status == BATON_UNAVAILABLE && shown.size > 0))) {
        bool was_away = status != BATON_OK;
        status = watch_next(&follower, was_away ? 0 : DURATION_MAX_MS);
        if (follower.missed)
            complain("some holders of %s may have gone unseen", follower.name);
        if (status == BATON_OK) {
            status = print_change(call, &follower, &shown, was_away);
        } else if (status == BATON_TIMEOUT) {
            status = was_away ? print_change(call, &follower, &shown, true) : BATON_OK;
        }
        if (status == BATON_UNAVAILABLE && shown.size > 0) {
            if (!was_away)
                complain("%s; still watching", baton_last_error());
            clock_sleep_us(PAUSE_US);
        }
    }
    watch_free(&follower);
    buffer_free(&shown);
    return status == BATON_OK ? EXIT_OUTPUT : invocation_refused(call, status);
}

const verb verb_lock_watch = {
    .name = "lock watch",
    .usage = "NAME",
    .summary = "Print a line whenever a lock's holder changes.",
    .example = "baton lock watch backup",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
