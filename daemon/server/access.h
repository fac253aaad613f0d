/* What a client's token allows. No I/O. */
#pragma once

#include "common/config/settings.h"

/* A copy, so that it outlives a reload of the settings. */
typedef struct {
    unsigned char digest[32];
    char *name; /* NULL where no tokens are set up */
    unsigned rights;
    text_list prefixes;
} access_pass;

/* Takes the same time whichever token matches, and however much of it. */
bool access_admit(const settings *config, const void *token, size_t size, access_pass *out,
                  failure *why) MUST_CHECK;
/* Whether `config` would give the same pass for the same token. */
bool access_is_current(const access_pass *self, const settings *config);
/* The empty name asks for all names. */
bool access_covers(const access_pass *self, const void *name, size_t size);
void access_free(access_pass *self);
