/* Delivers a report as the command line asks: a table or JSON, and perhaps a page. */
#pragma once

#include "client/coordinator/report/report.h"

option publish_html_option(const char **path);

/* Finds out before a long run whether its page can be written. `path` may be NULL. */
bool publish_check_path(const char *path, failure *why) MUST_CHECK;

/* The members of `extra`, which may be NULL, are added to the JSON. Returns the exit code. */
int publish(const invocation *call, report *self, const char *html_path, json_object *extra);
