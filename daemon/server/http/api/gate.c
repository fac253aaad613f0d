#include "daemon/server/http/api/gate.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "daemon/observe/log.h"
#include "proto/bytes.h"

static const char *header(struct MHD_Connection *http, const char *name)
{
    return MHD_lookup_connection_value(http, MHD_HEADER_KIND, name);
}

static bool refuse(gate_verdict *self, int code, Baton__Status status, const char *why)
{
    self->route = NULL;
    self->code = code;
    self->status = status;
    return fail(&self->why, "%s", why);
}

void gate_refuse_large_body(gate_verdict *self)
{
    refuse(self, 413, BATON__STATUS__STATUS_LIMIT, "the body is larger than 64 KiB");
}

static bool names_loopback(const char *host)
{
    address parsed;
    failure why;
    return address_parse(host, API_DEFAULT_PORT, &parsed, &why) && !parsed.is_unix &&
           address_is_local(&parsed);
}

static bool is_same_origin(const char *origin, const char *host)
{
    const char *authority = strstr(origin, "://");
    return authority && host && strcasecmp(authority + strlen("://"), host) == 0;
}

/* Without tokens, being on this host is all that admits a caller, and a browser is on this host. */
static bool keeps_out_pages(gate_verdict *self, struct MHD_Connection *http)
{
    const char *host = header(http, MHD_HTTP_HEADER_HOST);
    const char *origin = header(http, MHD_HTTP_HEADER_ORIGIN);
    const char *site = header(http, "Sec-Fetch-Site");
    if (host && !names_loopback(host))
        return refuse(self, MHD_HTTP_FORBIDDEN, BATON__STATUS__STATUS_DENIED,
                      "this daemon has no auth.tokens, so the Host of a request must be localhost "
                      "or a loopback address");
    if ((origin && !is_same_origin(origin, host)) ||
        (site && strcmp(site, "none") != 0 && strcmp(site, "same-origin") != 0))
        return refuse(self, MHD_HTTP_FORBIDDEN, BATON__STATUS__STATUS_DENIED,
                      "a web page of another site may not use this daemon");
    return true;
}

static bool shows_token(gate_verdict *self, struct MHD_Connection *http, caller *asker)
{
    static const char scheme[] = "Bearer ";
    const char *given = header(http, MHD_HTTP_HEADER_AUTHORIZATION);
    ProtobufCBinaryData token = {0};
    if (given && strncasecmp(given, scheme, strlen(scheme)) == 0)
        token = bytes_of(given + strlen(scheme) + strspn(given + strlen(scheme), " "));
    failure why;
    self->is_known = caller_show_token(asker, token, &why);
    if (self->is_known)
        return true;
    if (token.len == 0)
        fail(&why, "this daemon needs an access token, as in 'Authorization: Bearer TOKEN'");
    log_event(LEVEL_WARNING, "client_refused", "%s: %s", asker->peer, why.text);
    return refuse(self, MHD_HTTP_UNAUTHORIZED, BATON__STATUS__STATUS_DENIED, why.text);
}

static bool is_json(const char *type)
{
    static const char json[] = "application/json";
    return type && strcspn(type, "; \t") == strlen(json) &&
           strncasecmp(type, json, strlen(json)) == 0;
}

static void check_form(gate_verdict *self, struct MHD_Connection *http, bool is_post)
{
    const char *length = header(http, MHD_HTTP_HEADER_CONTENT_LENGTH);
    if (length && strtoull(length, NULL, 10) > API_MOST_BODY_BYTES)
        gate_refuse_large_body(self);
    else if (length && header(http, MHD_HTTP_HEADER_TRANSFER_ENCODING))
        refuse(self, MHD_HTTP_BAD_REQUEST, BATON__STATUS__STATUS_INVALID,
               "a request has either Content-Length or Transfer-Encoding");
    else if (is_post && !is_json(header(http, MHD_HTTP_HEADER_CONTENT_TYPE)))
        refuse(self, MHD_HTTP_BAD_REQUEST, BATON__STATUS__STATUS_INVALID,
               "a POST needs the header 'Content-Type: application/json'");
    else if (is_post && MHD_get_connection_values(http, MHD_GET_ARGUMENT_KIND, NULL, NULL) > 0)
        refuse(self, MHD_HTTP_BAD_REQUEST, BATON__STATUS__STATUS_INVALID,
               "a POST has its members in the body, and none in the query");
}

gate_verdict gate_judge(struct MHD_Connection *http, const char *method, const char *path,
                        bool is_unix, caller *asker)
{
    gate_verdict self = {0};
    const union MHD_ConnectionInfo *head =
        MHD_get_connection_info(http, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    if (head && head->header_size > API_MOST_HEAD_BYTES) {
        refuse(&self, 413, BATON__STATUS__STATUS_LIMIT,
               "the request line and headers are larger than 16 KiB");
        return self;
    }
    /* They have no secret and do nothing, so a link on any site may lead to them. */
    bool is_get =
        strcmp(method, MHD_HTTP_METHOD_GET) == 0 || strcmp(method, MHD_HTTP_METHOD_HEAD) == 0;
    self.file = is_get ? page_find(path) : NULL;
    if (self.file)
        return self;
    if (asker->server->access->token_count == 0 && !is_unix && !keeps_out_pages(&self, http))
        return self;
    failure why;
    const api_route *route = routes_find(method, path, &why);
    if ((!route || route->cost != ROUTE_PUBLIC) && !shows_token(&self, http, asker))
        return self;
    self.route = route;
    if (route)
        check_form(&self, http, strcmp(method, MHD_HTTP_METHOD_POST) == 0);
    else
        refuse(&self, MHD_HTTP_NOT_FOUND, BATON__STATUS__STATUS_NOT_FOUND, why.text);
    return self;
}
