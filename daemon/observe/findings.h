/* What `baton doctor` has found. docs/doctor.md describes the levels and the topics. */
#pragma once

#include "common/json/build.h"

typedef enum {
    FINDING_OK,
    FINDING_ASSUMED, /* nothing shows whether it holds */
    FINDING_NOTE,
    FINDING_WARNING, /* it may cost service, or a promise after one more mistake */
    FINDING_DANGER,  /* it endangers a promise, or keeps one from being checked */
    FINDING_LEVELS
} finding_level;

/* Starts as {0}. */
typedef struct {
    json_object *by_level[FINDING_LEVELS];
    size_t troubles; /* warnings and dangers, so a check can tell whether it has added any */
} findings;

/* `topic` is one word. Follow all but FINDING_OK with findings_cure. */
json_object *findings_add(findings *self, finding_level level, const char *topic,
                          const char *format, ...) PRINTF_LIKE(4, 5);
void findings_cure(json_object *finding, const char *format, ...) PRINTF_LIKE(2, 3);

/* Frees the findings. The gravest come last, where a terminal leaves them in sight. */
json_object *findings_finish(findings *self, bool *is_safe);
