/* Currency signs and codes. Accounts have no currency, so all that matters is whether a file keeps
 * to one. */
#pragma once

#include <stdint.h>

#include "client/cli/ledger/file/span.h"

typedef struct {
    char name[8];      /* a code such as "USD", or a sign that several currencies share */
    const char *users; /* of such a sign; else NULL */
} currency;

/* True if all of `text` is a code in any case, a sign, or a name such as "euros". */
bool currency_read(text_span text, currency *out);
/* Takes a sign or code off either end of an amount. False, with nothing changed, if it has none. */
bool currency_strip(text_span *amount, currency *out);

typedef struct {
    currency which;
    uint64_t line; /* 0: none was seen */
} currency_sighting;

/* The first code and the first shared sign. Starts as {0}. */
typedef struct {
    currency_sighting code;
    currency_sighting sign;
} currency_watch;

/* An earlier sighting that cannot be the same currency; else NULL, and this one is noted. */
const currency_sighting *currency_watch_add(currency_watch *self, const currency *seen,
                                            uint64_t line);
