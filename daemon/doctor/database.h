/* Examines every SQL server that the settings name, since any may be promoted. */
#pragma once

#include "daemon/doctor/visit.h"

typedef struct database_survey database_survey;

/* Connects to them all, and sets `mysql` and `may_read_mysql`. */
database_survey *database_reach(visit *self);
/* Once the daemons are counted. */
void database_examine(visit *self, const database_survey *all, size_t daemons);
void database_leave(database_survey *all);
