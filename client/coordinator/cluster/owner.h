/* Whose scratch data this is, and whether that coordinator has ended.
 *
 * Each name carries its owner's mark, so no record can be lost or written late. Only proof counts,
 * never age, because a coordinator may be stopped or slow for any time. There are two proofs: the
 * kernel knows of no such process, or the database has freed the lock of the owner's connection. */
#pragma once

#include "common/sql/db.h"

enum { OWNER_MARK_LENGTH = 30 };

/* In hex: where its pid means something, the pid, the server that has its lock, a nonce. */
typedef struct {
    char text[OWNER_MARK_LENGTH + 1];
} owner_mark;

/* This process's mark, which lasts as long as the process and `database`. That may be NULL. */
owner_mark owner_claim(db *database);

/* False unless `text` starts with a mark. */
bool owner_mark_parse(const char *text, owner_mark *out) MUST_CHECK;

/* False if `other` runs, or if that cannot be known from here. `database` is that of owner_claim.
 */
bool owner_has_ended(const owner_mark *self, const owner_mark *other, db *database);
