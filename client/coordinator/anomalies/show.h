/* Findings for the terminal, and as JSON. */
#pragma once

#include <json-c/json.h>

#include "client/coordinator/anomalies/runner.h"

/* The findings of one experiment must be adjacent, in the order of isolation_levels. */
void findings_print_tables(const finding *findings, size_t count);
void finding_print_timeline(const finding *self);
void finding_add_json(const finding *self, bool with_timeline, json_object *list);
