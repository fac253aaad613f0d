/* A study's results on the terminal, as JSON, and as a page. */
#pragma once

#include "client/coordinator/report/verdict.h"

typedef struct {
    const study *results;
    const verdict *verdict;
    const text_list *reasons; /* sentences that follow the verdict */
    const char *command;      /* that repeats the run */
} report;

void report_print(const report *self);
/* The caller owns the document. */
json_object *report_json(const report *self);
/* One page that needs no network and no script. */
void report_html(const report *self, buffer *page);
