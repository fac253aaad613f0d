#include "client/cli/ledger/submission/scales.h"

#include "client/lib/ledger_call.h"
#include "common/hash_table.h"
#include "proto/bytes.h"

enum { MOST_REMEMBERED = 50000 };

typedef struct {
    int scale;
    UT_hash_handle hh;
    char id[];
} known_account;

struct scale_cache {
    baton_client *client;
    int64_t wait_ms;
    bool quiet;
    known_account *known;
    ProtobufCBinaryData asking[CHUNK_ROWS];
    size_t asking_count;
};

scale_cache *scales_new(baton_client *client, int64_t wait_ms, bool quiet)
{
    scale_cache *self = xcalloc(1, sizeof *self);
    self->client = client;
    self->wait_ms = wait_ms;
    self->quiet = quiet;
    return self;
}

static void forget_all(scale_cache *self)
{
    known_account *each = self->known;
    HASH_CLEAR(hh, self->known);
    while (each) {
        known_account *following = each->hh.next;
        free(each);
        each = following;
    }
}

void scales_free(scale_cache *self)
{
    forget_all(self);
    free(self);
}

void scales_begin(scale_cache *self)
{
    if (HASH_COUNT(self->known) > MOST_REMEMBERED)
        forget_all(self);
}

static known_account *find(const scale_cache *self, const void *id, size_t size)
{
    known_account *found = NULL;
    HASH_FIND(hh, self->known, id, size, found);
    return found;
}

static baton_status ask_for(scale_cache *self, ProtobufCBinaryData *ids, size_t count)
{
    Baton__FindAccounts message = BATON__FIND_ACCOUNTS__INIT;
    message.n_accounts = count;
    message.accounts = ids;
    message.skip_denied = self->quiet;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_FIND_ACCOUNTS;
    body.find_accounts = &message;

    Baton__Reply *reply = NULL;
    baton_status status =
        ledger_call_run(self->client, &body, &(call_options){.timeout_ms = self->wait_ms},
                        BATON__LEDGER_REPLY__BODY_ACCOUNTS, &reply);
    for (size_t i = 0; status == BATON_OK && i < reply->ledger->accounts->n_accounts; i++) {
        const Baton__Account *answer = reply->ledger->accounts->accounts[i];
        known_account *asked = find(self, answer->account.data, answer->account.len);
        if (asked)
            asked->scale = (int)MIN(answer->scale, (uint32_t)AMOUNT_MAX_SCALE);
    }
    call_free_reply(reply);
    return status;
}

baton_status scales_ask(scale_cache *self)
{
    size_t count = self->asking_count;
    self->asking_count = 0;
    baton_status status = count > 0 ? ask_for(self, self->asking, count) : BATON_OK;
    if (status != BATON_DENIED || !self->quiet)
        return status;
    /* A daemon of release 0.1.0 denies all for the sake of one. */
    for (size_t i = 0; i < count && (status == BATON_OK || status == BATON_DENIED); i++)
        status = ask_for(self, &self->asking[i], 1);
    return status == BATON_DENIED ? BATON_OK : status;
}

baton_status scales_want(scale_cache *self, const char *id)
{
    size_t size = strlen(id);
    if (size == 0 || find(self, id, size))
        return BATON_OK;
    known_account *added = xcalloc(1, sizeof *added + size + 1);
    added->scale = NO_ACCOUNT;
    memcpy(added->id, id, size + 1);
    HASH_ADD_KEYPTR(hh, self->known, added->id, size, added);
    self->asking[self->asking_count++] = bytes_of(added->id);
    return self->asking_count == COUNT_OF(self->asking) ? scales_ask(self) : BATON_OK;
}

int scales_of(const scale_cache *self, const char *id)
{
    const known_account *found = find(self, id, strlen(id));
    return found ? found->scale : NO_ACCOUNT;
}
