/* Which accounts exist, and their scales: asked for many at a time, and remembered for a while. */
#pragma once

#include "client/cli/ledger/submission/chunk.h"

enum { NO_ACCOUNT = -1 };

typedef struct scale_cache scale_cache;

/* With `quiet`, an id outside the token's prefixes is no account, where it would be BATON_DENIED.
 */
scale_cache *scales_new(baton_client *client, int64_t wait_ms, bool quiet);
void scales_free(scale_cache *self);

/* Each failure sets baton_last_error. */

/* One round: scales_begin, scales_want for each id, scales_ask, and then scales_of. */
void scales_begin(scale_cache *self);
baton_status scales_want(scale_cache *self, const char *id) MUST_CHECK;
baton_status scales_ask(scale_cache *self) MUST_CHECK;
/* As the rows so far leave it. */
int scales_of(const scale_cache *self, const char *id);
/* Whether the ledger has the account already. */
bool scales_is_stored(const scale_cache *self, const char *id);
/* A row opens the account, which is then never forgotten. False if one has done so before. */
bool scales_open(scale_cache *self, const char *id, unsigned scale) MUST_CHECK;
