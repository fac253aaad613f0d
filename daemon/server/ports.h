/* Every port of the daemon, opened, reloaded and closed together. */
#pragma once

#include "daemon/server/http/api/port.h"
#include "daemon/server/http/status.h"
#include "daemon/server/wire/port.h"

/* The daemon's certificate, as each TLS library has it. Both are NULL without tls.cert. */
typedef struct {
    SSL_CTX *wire;
    api_certificate *api; /* also NULL without an API */
} port_certificates;

bool port_certificates_load(const settings *config, bool has_api, port_certificates *out,
                            failure *why) MUST_CHECK;
void port_certificates_free(port_certificates *self);

typedef struct {
    wire_port wire;
    api_port *api;
    http_status *status;
} ports;

/* Takes over the certificates. End with ports_stop, also after a failure. */
bool ports_start(ports *self, server *owner, port_certificates certificates,
                 failure *why) MUST_CHECK;
/* Takes over the certificates, and applies the server's new tokens. */
void ports_reload(ports *self, port_certificates certificates);
/* Once the server is draining. */
void ports_drain(ports *self);
bool ports_have_clients(const ports *self);
void ports_stop(ports *self);
