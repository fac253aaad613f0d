/* The faults, in words. */
#pragma once

#include "client/coordinator/compare/history.h"

typedef struct {
    const char *name;
    const char *description;
    const char *onset; /* as a step in a proof */
} fault_info;

/* By fault_kind. FAULT_NONE has no name. */
extern const fault_info fault_infos[];

/* With the words for that database. The name is the same on both. */
const fault_info *fault_info_on(fault_kind kind, sql_kind store);

/* A choice_name; index 0 is the kind after FAULT_NONE. */
const char *fault_name_at(size_t index);
