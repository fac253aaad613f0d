/* When certificates end, in seconds since 1970. 0 stands for none. */
#pragma once

#include <openssl/types.h>

#include "common/config/settings.h"

typedef struct {
    const char *use; /* static: the setting that names it, or the group of a store */
    int64_t unix_s;
} certificate_end;

/* Starts as {0}. */
typedef struct {
    certificate_end items[8];
    size_t count;
} certificate_ends;

/* Reads the files that the settings name. A chain ends with its first certificate to end, and a
 * file of authorities with its last. */
certificate_ends certificates_read(const settings *config);
/* Ignores an end of 0. */
void certificates_add(certificate_ends *self, const char *use, int64_t unix_s);
/* NULL if there are none. */
const certificate_end *certificates_first(const certificate_ends *self);
/* False if one of `next` has ended by `now_unix_s`. One that is in `known` is let through, so that
 * it cannot hold up a change of something else. */
bool certificates_are_current(const certificate_ends *next, const certificate_ends *known,
                              int64_t now_unix_s, failure *why) MUST_CHECK;

/* Of the chain by which the peer has proved itself. `tls` may be NULL. */
int64_t certificates_end_of_peer(const SSL *tls);
