/* A cluster's tokens and passwords, and the lines that give the stores their users. */
#pragma once

#include "client/cli/init/file_set.h"

/* The files that every daemon needs. Ends with NULL. */
extern const char *const daemon_secrets[];
/* The password with which a script has a Redis of init's read its new certificate. */
#define RELOAD_SECRET "redis-reload.password"

void secret_make(file_set *files, const char *name);
/* Refuses one that could be more than text in SQL or in Redis's settings. */
bool secret_read(file_set *files, const char *name, const char *path, failure *why) MUST_CHECK;
/* Without its line end. The caller frees it. */
char *secret_text(const file_set *files, const char *name);

void secrets_write_acl(const file_set *files, buffer *out);
/* `from` is the account's host in SQL. */
void secrets_write_grants(const file_set *files, const char *from, bool needs_tls, buffer *out);
