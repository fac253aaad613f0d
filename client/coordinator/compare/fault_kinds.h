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

/* A choice_name; index 0 is the kind after FAULT_NONE. */
const char *fault_name_at(size_t index);
