#include "client/coordinator/compare/fault_kinds.h"

const fault_info fault_infos[] = {
    [FAULT_PAUSE] = {"pause",
                     "A daemon is stopped with SIGSTOP between a job's read and its write, for "
                     "longer than the lease. Its workers stay with it.",
                     "n1 is paused"},
    [FAULT_KILL] = {"kill",
                    "A daemon is killed with SIGKILL between a job's read and its write. Its "
                    "workers carry on through the next daemon, with the same keys.",
                    "n1 is killed"},
    [FAULT_REDIS_RESTART] = {"redis-restart",
                             "Redis is killed between a job's read and its write, and comes back "
                             "empty.",
                             "Redis is killed, and comes back empty"},
    [FAULT_MYSQL_DISCONNECT] = {"mysql-disconnect",
                                "MySQL kills every connection of every daemon between a job's "
                                "read and its write.",
                                "MySQL kills the daemons' connections"},
    {0},
};

const fault_info *fault_info_on(fault_kind kind, sql_kind store)
{
    static const fault_info disconnect = {
        "mysql-disconnect",
        "PostgreSQL ends every connection of every daemon, by pg_terminate_backend, between a "
        "job's read and its write.",
        "PostgreSQL ends the daemons' connections"};
    return kind == FAULT_MYSQL_DISCONNECT && store == SQL_POSTGRES ? &disconnect
                                                                   : &fault_infos[kind];
}

const char *fault_name_at(size_t index)
{
    return fault_infos[index + 1].name;
}
