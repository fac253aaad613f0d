/* Plays one experiment on real connections. No step is timed: the next one starts when the server
 * has answered the last, or shows it waiting for a lock. */
#pragma once

#include "client/coordinator/anomalies/catalogue.h"
#include "client/coordinator/cluster/target.h"

typedef enum { EVENT_STATEMENT, EVENT_WAIT, EVENT_RESULT, EVENT_ERROR } event_kind;

typedef struct {
    char party;
    event_kind kind;
    char *text;
} event;

typedef struct {
    const experiment *experiment;
    const isolation_level *level; /* NULL if it runs once */
    char *meaning;                /* the experiment's, in this database's words */
    bool observed;
    bool deadlocked;
    char refused_with[8]; /* the server's code, if it refused a transaction as not serializable */
    char *error; /* why the server could not run the script, as with syntax it lacks; or NULL */
    event *events;
    size_t event_count;
} finding;

/* `out` names the experiment and the level, and is zero otherwise. Free it in either case. */
bool runner_play(const target *cluster, finding *out, failure *why) MUST_CHECK;
void finding_free(finding *self);
