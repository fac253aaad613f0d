/* Experiments on the database's own locking, as scripts for two parties. */
#pragma once

#include <stdbool.h>

/* What a step must show for the experiment to count as observed. All signs must be seen. */
typedef enum {
    SIGN_NONE,
    SIGN_SUCCEEDS,
    SIGN_GIVES,     /* `value`: the first cell read, or the number of rows changed */
    SIGN_BLOCKS,    /* the server showed it waiting, and then it gave `value` */
    SIGN_STARVES,   /* it found no free connection */
    SIGN_TIMES_OUT, /* it waited for a lock until the server gave up */
    SIGN_REFUSED,   /* the lock was refused without the usual wait */
} step_sign;

/* In `sql`, {accounts} and {orders} are scratch tables, {lock} is a name for GET_LOCK, {key} is a
 * number for an advisory lock, and {read} is what the party's last SELECT gave. STEP_DISCONNECT
 * closes the connection. Here and in `meaning`, SQL_EITHER marks where the databases differ. */
typedef struct {
    char party; /* 'A' or 'B'; or 'C', who looks once the others are done */
    const char *sql;
    step_sign sign;
    const char *value;
    int copies; /* 0 means 1 */
} step;

#define STEP_DISCONNECT "(closes its connection)"

enum { MOST_STEPS = 12, MOST_CONNECTIONS = 10 };

/* {accounts} starts as (id, balance, version) = (1, 100, 0), (2, 100, 0), and {orders}, whose
 * `account` refers to it, empty. A party that is blocked takes its next steps later. One whose
 * transaction the server aborts takes no more. */
typedef struct {
    const char *name; /* NULL ends the catalogue */
    const char *meaning;
    bool at_each_level;  /* inside transactions; otherwise once, in autocommit at READ COMMITTED */
    bool by_deadlock;    /* observed if the server reports a deadlock */
    bool needs_postgres; /* MySQL has nothing like it */
    int pool;            /* B's connections; 0 means 1 */
    step steps[MOST_STEPS];
} experiment;

extern const experiment catalogue[];

typedef struct {
    const char *name;
    const char *sql;
} isolation_level;

enum { LEVEL_COUNT = 4 };
extern const isolation_level isolation_levels[LEVEL_COUNT];
