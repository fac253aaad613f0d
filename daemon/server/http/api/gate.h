/* Whether a request may come in, judged by its head alone. */
#pragma once

#include <microhttpd.h>

#include "daemon/server/http/api/routes/page.h"
#include "daemon/server/http/api/routes/table.h"

enum { API_MOST_BODY_BYTES = 65536, API_MOST_HEAD_BYTES = 16384 };

typedef struct {
    const embedded_file *file; /* of the status page; the rest is then unset */
    const api_route *route;    /* NULL for a refusal, which the rest describe */
    int code;
    Baton__Status status;
    failure why;
    bool is_known; /* it has shown a token, or needs none on this daemon */
} gate_verdict;

/* Shows the token on behalf of `asker`. */
gate_verdict gate_judge(struct MHD_Connection *http, const char *method, const char *path,
                        bool is_unix, caller *asker);
void gate_refuse_large_body(gate_verdict *self);
