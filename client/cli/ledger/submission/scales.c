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
    known_account *opened;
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

static void forget_all(known_account **set)
{
    known_account *each = *set;
    HASH_CLEAR(hh, *set);
    while (each) {
        known_account *following = each->hh.next;
        free(each);
        each = following;
    }
}

void scales_free(scale_cache *self)
{
    forget_all(&self->known);
    forget_all(&self->opened);
    free(self);
}

void scales_begin(scale_cache *self)
{
    if (HASH_COUNT(self->known) > MOST_REMEMBERED)
        forget_all(&self->known);
}

static known_account *find(known_account *set, const void *id, size_t size)
{
    known_account *found = NULL;
    HASH_FIND(hh, set, id, size, found);
    return found;
}

static known_account *remember(known_account **set, const char *id, int scale)
{
    size_t size = strlen(id);
    known_account *added = xcalloc(1, sizeof *added + size + 1);
    added->scale = scale;
    memcpy(added->id, id, size + 1);
    HASH_ADD_KEYPTR(hh, *set, added->id, size, added);
    return added;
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
        known_account *asked = find(self->known, answer->account.data, answer->account.len);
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
    if (size == 0 || find(self->known, id, size))
        return BATON_OK;
    const known_account *added = remember(&self->known, id, NO_ACCOUNT);
    self->asking[self->asking_count++] = bytes_of(added->id);
    return self->asking_count == COUNT_OF(self->asking) ? scales_ask(self) : BATON_OK;
}

bool scales_is_stored(const scale_cache *self, const char *id)
{
    const known_account *found = find(self->known, id, strlen(id));
    return found && found->scale != NO_ACCOUNT;
}

int scales_of(const scale_cache *self, const char *id)
{
    const known_account *found = find(self->known, id, strlen(id));
    if (!found || found->scale == NO_ACCOUNT)
        found = find(self->opened, id, strlen(id));
    return found ? found->scale : NO_ACCOUNT;
}

bool scales_open(scale_cache *self, const char *id, unsigned scale)
{
    return !find(self->opened, id, strlen(id)) && remember(&self->opened, id, (int)scale);
}
