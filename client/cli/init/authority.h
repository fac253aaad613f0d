/* The cluster's private certificate authority. Keys and certificates come and go as PEM. */
#pragma once

#include <stdint.h>

#include "common/buffer.h"
#include "common/config/table.h"

enum { AUTHORITY_DAYS = 3650 };

typedef struct authority authority;

/* `id` tells it from other clusters' in a list of trusted authorities. */
bool authority_create(const char *id, buffer *cert, buffer *key, failure *why) MUST_CHECK;
/* NULL after filling in `why`. */
authority *authority_open(const char *cert, const char *key, failure *why);
/* Accepts NULL. */
void authority_close(authority *self);

/* For a server and a client of these names and addresses. It ends no later than the authority. */
bool authority_issue(const authority *self, const text_list *names, int days, buffer *cert,
                     buffer *key, failure *why) MUST_CHECK;

/* When the first certificate in `text` expires; 0 if there is none. */
int64_t certificate_end_ms(const char *text);
/* Copies the certificates in `text`, and so leaves out any key. False if there is none. */
bool certificates_copy(const char *text, buffer *out) MUST_CHECK;
