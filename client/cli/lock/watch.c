#include <inttypes.h>
#include <string.h>

#include "client/cli/lock/view.h"
#include "client/cli/verbs.h"
#include "common/buffer.h"
#include "common/clock.h"

enum { WATCH_PERIOD_US = 100000 };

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

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    buffer shown = {0};
    baton_status status = BATON_OK;
    /* Once it has started, it says so when the daemons are away, and carries on. */
    while (!ferror(stdout) &&
           (status == BATON_OK || (status == BATON_UNAVAILABLE && shown.size > 0))) {
        sighting now = {.view = lock_view_start(call->words[0])};
        baton_status before = status;
        status = inspect_lock(call->client, call->words[0], add_page, &now);
        buffer_puts(&now.holders, now.holders.size ? "" : "free");
        bool changed =
            status == BATON_OK &&
            (before != BATON_OK || strcmp(buffer_text(&now.holders), buffer_text(&shown)) != 0);
        if (changed) {
            buffer_clear(&shown);
            buffer_puts(&shown, now.holders.data);
            if (call->json)
                json_print(json_object_get(now.view.document));
            else
                say("%s %s", time_format(clock_wall_us() / 1000).text, shown.data);
            fflush(stdout);
        } else if (status == BATON_UNAVAILABLE && before == BATON_OK && shown.size > 0) {
            complain("%s; still watching", baton_last_error());
        }
        lock_view_free(&now.view);
        buffer_free(&now.holders);
        clock_sleep_us(WATCH_PERIOD_US);
    }
    buffer_free(&shown);
    return status == BATON_OK ? EXIT_OUTPUT : invocation_refused(call, status);
}

const verb verb_lock_watch = {
    "lock watch", "NAME", "Print a line whenever a lock's holder changes.", run, 1, 1, false};
