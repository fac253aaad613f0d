/* Removes the scratch data of coordinators that were killed. */
#pragma once

#include "client/coordinator/cluster/target.h"

/* `anomalies` names its tables with this, its owner's mark, '_', some hex digits and '_'. The
 * name that MySQL gives their foreign key then just fits in its 64 characters. */
#define SCRATCH_TABLE_PREFIX "baton_scratch_"
enum { SCRATCH_SERIAL_DIGITS = 4 };

/* Accounts if the target has daemons, tables if it has a database, and this host's sandboxes. Says
 * on standard error what it removed or could not. No failure here ends the run. */
void leftovers_remove(const target *cluster);
