/* The TLS files for the database, as they were when they were last usable.
 *
 * Its client libraries take only paths, and read them at every dial. So the contents are kept in
 * files in memory, where a half-done change on disk cannot reach them. */
#pragma once

#include "common/config/settings.h"

typedef struct tls_copy tls_copy;

/* NULL if the files are not usable. */
tls_copy *tls_copy_new(const store_tls_settings *tls, failure *why) MUST_CHECK;
/* In place of `self`: the files as they are now, if they have changed and are usable. */
tls_copy *tls_copy_refresh(tls_copy *self) MUST_CHECK;
/* Accepts NULL. */
void tls_copy_free(tls_copy *self);

/* With the paths of the copies, which last as long as `self`. */
store_tls_settings tls_copy_settings(const tls_copy *self);
