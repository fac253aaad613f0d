/* Turns what the user asked for into a study's conditions. No I/O. */
#pragma once

#include "client/coordinator/compare/study.h"

/* NULL and 0 stand for options that were not given. */
typedef struct {
    workload load;
    const char *usual_strategies; /* if the user names none; NULL for those of compare */
    const char *strategies;
    const char *faults;
    const char *sweep;
    const char *points;
    int64_t repeat;
    study_judge *is_enough;
} study_request;

/* `daemons` is how many the cluster has. */
bool plan_study(const study_request *asked, int64_t daemons, bool is_sandbox, study *out,
                failure *why) MUST_CHECK;
