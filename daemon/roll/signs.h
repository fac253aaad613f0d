/* Puts together what the two stores know of the daemons. Either is enough to show one, so the roll
 * is there while a store is down, and has the daemons that are set to another. */
#pragma once

#include <baton.pb-c.h>

#include "daemon/store/redis/connection.h"
#include "daemon/store/sql/cluster_rows.h"

typedef struct roll_signs roll_signs;

roll_signs *roll_signs_new(void);
/* The answer to a 'read' of roll.lua. */
void roll_signs_add_redis(roll_signs *self, const redisReply *reply);
void roll_signs_add_rows(roll_signs *self, const listed_daemons *rows);
/* The daemon that asks needs no store to know itself. Add it last. */
void roll_signs_add_own(roll_signs *self, const char *id, const Baton__Card *card);
/* Frees the signs. Free the result with baton__roll__free_unpacked. */
Baton__Roll *roll_signs_finish(roll_signs *self, const char *redis_fault, const char *mysql_fault);

/* The text of roll.lua. */
const char *roll_script_text(void);
