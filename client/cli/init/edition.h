/* An edition is what one run of init makes for the hosts: a numbered folder with the plan, and for
 * each host its files and its script. A later run adds the next, so that nothing is overwritten. */
#pragma once

#include "client/cli/init/authority.h"
#include "client/cli/init/file_set.h"
#include "client/cli/init/plan.h"

typedef struct {
    const char *folder; /* the cluster's */
    int number;
    cluster_plan plan;
    text_list added; /* the daemons' hosts that the previous edition lacks */
    bool renews;     /* otherwise the hosts that were there keep their certificates */
    int days;
    const buffer *package; /* or NULL */
    file_set shared;       /* what lies beside the editions: the authority, tokens and passwords */
    int64_t expires_ms;    /* of the first certificate to expire; set by edition_make */
} edition;

/* Adds the edition's files to `out`, named from its own folder. */
bool edition_make(edition *self, file_set *out, failure *why) MUST_CHECK;
void edition_free(edition *self);
