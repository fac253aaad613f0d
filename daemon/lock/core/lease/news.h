/* What a client is told about its leases unasked, gathered into one frame a turn. */
#pragma once

#include "daemon/lock/core/lease/state.h"

void news_open(lock_session *session);
void news_tell(lease *about, Baton__NewsKind kind);
/* Ahead of an answer that ends the session. */
void news_flush(lock_session *session);
/* Drops what has not been sent. */
void news_close(lock_session *session);
