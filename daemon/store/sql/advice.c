#include "daemon/store/sql/advice.h"

static const sql_advice advice[] = {
    [SQL_MYSQL] =
        {
            .two_writers = ", and are not one Galera cluster",
            .one_writer = "set read_only on all but the primary, also in their configuration files",
            .returning_primary = "a primary that restarts comes back read-only",
            .fencing = "Put read_only in every server's configuration file, and turn it off only "
                       "at run time.",
            .slow_login = "Look at its load and at DNS; skip_name_resolve spares it a lookup.",
        },
    [SQL_POSTGRES] =
        {
            .two_writers = "",
            .one_writer = "stop the former primary, or make a standby of it with pg_rewind",
            .returning_primary = "a primary that was replaced comes back only as a standby",
            .fencing = "Let only your failover manager start the servers, and leave "
                       "synchronous_standby_names set on a former primary.",
            .slow_login =
                "Look at its load and at DNS; host names in pg_hba.conf cost it a lookup.",
        },
};

const sql_advice *sql_advice_for(const sql_settings *config)
{
    return &advice[config->kind];
}
