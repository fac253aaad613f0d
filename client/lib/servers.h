/* A client's settings: which daemons, with which token, and whether through TLS. */
#pragma once

#include <baton.h>
#include <openssl/types.h>

#include "common/macros.h"

/* Where a client looks when nothing says otherwise. */
const char *client_default_servers(void);

struct client_link;

/* Fills in the link's servers, token and session, and `tls` if it is asked for. */
baton_status servers_read(const baton_client_options *options, struct client_link *link,
                          SSL_CTX **tls) MUST_CHECK;
