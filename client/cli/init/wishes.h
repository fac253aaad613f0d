/* The options of baton init, and the plan that they describe. */
#pragma once

#include "client/cli/init/plan.h"
#include "client/cli/kit/verb.h"

typedef struct {
    const char *new_at;
    const char *existing_at;
    const char *tls; /* "off", "system" or a file */
} store_wish;

typedef struct {
    text_list hosts;
    text_list aliases;
    const char *stores_at;
    store_wish stores[STORE_COUNT];
    text_list added;
    bool renew;
    const char *package;
    int64_t days; /* 0 if not given */
    bool local;
} wishes;

/* As invocation_parse, and refuses options that do not go together. End with wishes_free. */
bool wishes_parse(invocation *call, wishes *out) MUST_CHECK;
bool wishes_change_a_cluster(const wishes *self);
/* For a new cluster. */
bool wishes_make_plan(const wishes *self, cluster_plan *out, failure *why) MUST_CHECK;
/* For one that exists. The new hosts also go into `added`. */
bool wishes_extend_plan(const wishes *self, cluster_plan *plan, text_list *added,
                        failure *why) MUST_CHECK;
void wishes_free(wishes *self);
