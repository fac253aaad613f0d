/* Taking turns at the stored pieces of detached submissions. These block. */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"
#include "common/name.h"

typedef struct {
    char name[NAME_SIZE]; /* of the submission; empty if nothing is claimed */
    int64_t first_row;
    int64_t origin;
    bool is_cancelled; /* its submission is; `rows` may then have been applied in part */
    Baton__Rows *rows; /* NULL if they are missing or damaged; the caller frees them */
    int64_t applied, refused, replayed, replayed_refusals;
} piece;

/* Claims the submission that has waited longest, and fills `next`, which starts zeroed. */
db_status store_claim_piece(db *connection, const char *node, int claim_s, piece *next) MUST_CHECK;

/* In the transaction that applies it: keeps the piece from being cancelled until that ends. */
db_status store_lock_piece(db *connection, const piece *claimed, bool may_wait,
                           bool *is_there) MUST_CHECK;

/* These give the claim back. They count nothing if another daemon has counted the piece. */

/* Counts the piece's outcomes, and deletes its rows. */
db_status store_finish_piece(db *connection, const piece *ended) MUST_CHECK;
/* Counts the outcomes of a cancelled submission's last piece, and leaves it at rest for good. */
db_status store_close_piece(db *connection, const piece *last) MUST_CHECK;
/* The submission rests for a while, and others get their turn. */
db_status store_postpone_piece(db *connection, const piece *failed, const char *cause) MUST_CHECK;
