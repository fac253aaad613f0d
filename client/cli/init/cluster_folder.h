/* A cluster's folder: the authority, the tokens and the passwords, beside the editions. */
#pragma once

#include "client/cli/init/edition.h"

/* Makes the authority and the secrets of a first edition. */
bool cluster_folder_begin(edition *first, failure *why) MUST_CHECK;
/* Fills in the number, the plan and the shared files from next->folder. */
bool cluster_folder_read(edition *next, failure *why) MUST_CHECK;
/* Adds the certificates in `path` as the authority of a store that exists already. */
bool cluster_folder_trust(edition *self, int store, const char *path, failure *why) MUST_CHECK;
/* Writes the edition's `files`, and with the first one the folder itself. */
bool cluster_folder_write(edition *self, file_set *files, failure *why) MUST_CHECK;
