/* One request on a connection: what libmicrohttpd reports of it, and the answer that goes back. */
#pragma once

#include "daemon/server/http/api/visitor.h"

/* Its first line has come. */
void visit_begin(visitor *self);
enum MHD_Result visit_take_head(visitor *self, const char *method, const char *path);
void visit_take_body(visitor *self, const char *bytes, size_t size);
/* Once it is whole, and again when its answer is ready. */
enum MHD_Result visit_serve(visitor *self);
/* Its answer is sent, or its connection is closing. May be repeated. */
void visit_end(visitor *self);
