/* Reads of balances and of histories. */
#include "common/clock.h"
#include "tests/chaos/client.h"

enum { READ_DEADLINE_MS = 5000 };

typedef struct {
    worker *worker;
    const char *account;
    int64_t began_us;
} reading;

static baton_status read_balance(const reading *asked)
{
    baton_account found = {.size = sizeof found};
    baton_status status =
        baton_account_show(asked->worker->process->client, asked->account, &found);
    if (status == BATON_OK)
        record(asked->worker, "balance %s %" PRId64 " %" PRId64 " %s %s", asked->account,
               asked->began_us, true_now_us(), found.balance, found.held);
    return status;
}

static int note_newest(void *context, const baton_entry *entry)
{
    const reading *asked = context;
    record(asked->worker, "entry %s %" PRId64 " %" PRId64 " %s %" PRIu64 " %s", asked->account,
           asked->began_us, true_now_us(), entry->balance, entry->seq,
           *entry->key ? entry->key : asked->account);
    return 1;
}

void read_accounts(worker *self)
{
    for (; !self->process->stopping; clock_sleep_us(choose(self, 100000))) {
        reading asked = {self, account_name(choose(self, ACCOUNT_COUNT)), true_now_us()};
        /* A history is fetched a thousand rows at a time, so it is the rarer read. */
        baton_status status = choose(self, 10) > 0
                                  ? read_balance(&asked)
                                  : baton_account_history(self->process->client, asked.account, 0,
                                                          1, note_newest, &asked);
        record_call(self, "read", asked.began_us, READ_DEADLINE_MS, status);
    }
}
