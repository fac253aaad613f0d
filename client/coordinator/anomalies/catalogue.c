#include "client/coordinator/anomalies/catalogue.h"

#include <stddef.h>

#include "common/sql/text.h"

const isolation_level isolation_levels[LEVEL_COUNT] = {
    {"read-uncommitted", "READ UNCOMMITTED"},
    {"read-committed", "READ COMMITTED"},
    {"repeatable-read", "REPEATABLE READ"},
    {"serializable", "SERIALIZABLE"},
};

/* clang-format off */
#define DO(who, text)              {.party = (who), .sql = (text)}
#define SEE(who, text, kind, what) {.party = (who), .sql = (text), .sign = (kind), .value = (what)}
#define GIVES(who, text, what)     SEE(who, text, SIGN_GIVES, what)
#define COMMITS(who)               SEE(who, "COMMIT", SIGN_SUCCEEDS, NULL)

#define READ(id)         "SELECT balance FROM {accounts} WHERE id = " #id
#define WRITE(id, value) "UPDATE {accounts} SET balance = " value " WHERE id = " #id
#define TAKE(id)         WRITE(id, "balance - 10")
#define TOTAL            "SELECT SUM(balance) FROM {accounts}"
#define COUNT            "SELECT COUNT(*) FROM {accounts} WHERE balance >= 100"
#define VERSION          "SELECT version FROM {accounts} WHERE id = 1"
#define RAISE_VERSION    "UPDATE {accounts} SET version = version + 1 WHERE id = 1 AND version = {read}"
#define FOR_SHARE        SQL_EITHER(" LOCK IN SHARE MODE", " FOR SHARE")
#define TRY_LOCK         "SELECT " SQL_EITHER("GET_LOCK({lock}, 0)", "pg_try_advisory_lock({key})")
#define AWAIT_LOCK       "SELECT " SQL_EITHER("GET_LOCK({lock}, 10)", "1 FROM pg_advisory_lock({key})")
#define UNLOCK           "SELECT " SQL_EITHER("RELEASE_LOCK({lock})", "pg_advisory_unlock({key})")

const experiment catalogue[] = {
    {"dirty-read", "B reads a change that A then rolls back", .at_each_level = true, .steps = {
        DO('A', WRITE(1, "0")),
        GIVES('B', READ(1), "0"),
        DO('A', "ROLLBACK"), DO('B', "COMMIT")}},

    {"non-repeatable-read", "A reads one row twice and gets two values", .at_each_level = true, .steps = {
        GIVES('A', READ(1), "100"),
        DO('B', WRITE(1, "50")), DO('B', "COMMIT"),
        GIVES('A', READ(1), "50"), DO('A', "COMMIT")}},

    {"phantom-read", "A repeats a query and a new row appears", .at_each_level = true, .steps = {
        GIVES('A', COUNT, "2"),
        DO('B', "INSERT INTO {accounts} VALUES (3, 100, 0)"), DO('B', "COMMIT"),
        GIVES('A', COUNT, "3"), DO('A', "COMMIT")}},

    {"lost-update", "both read, subtract and commit, and A's deduction is gone", .at_each_level = true, .steps = {
        DO('A', READ(1)), DO('B', READ(1)),
        DO('A', WRITE(1, "{read} - 10")), DO('B', WRITE(1, "{read} - 20")),
        COMMITS('A'), COMMITS('B'),
        GIVES('C', READ(1), "80")}},

    {"lost-update-for-update", "the same, although both read with FOR UPDATE", .at_each_level = true, .steps = {
        DO('A', READ(1) " FOR UPDATE"), DO('B', READ(1) " FOR UPDATE"),
        DO('A', WRITE(1, "{read} - 10")), DO('B', WRITE(1, "{read} - 20")),
        COMMITS('A'), COMMITS('B'),
        GIVES('C', READ(1), "80")}},

    {"write-skew", "each checks the total and writes its own row; the total goes negative", .at_each_level = true, .steps = {
        DO('A', TOTAL), DO('B', TOTAL),
        DO('A', WRITE(1, "balance - 150") " AND {read} >= 150"),
        DO('B', WRITE(2, "balance - 150") " AND {read} >= 150"),
        COMMITS('A'), COMMITS('B'),
        GIVES('C', TOTAL, "-100")}},

    {"deadlock-cross-update", "two rows updated in opposite orders deadlock", .at_each_level = true, .by_deadlock = true, .steps = {
        DO('A', TAKE(1)), DO('B', TAKE(2)), DO('A', TAKE(2)), DO('B', TAKE(1)),
        DO('A', "COMMIT"), DO('B', "COMMIT")}},

    {"deadlock-ordered", "two rows updated in the same order deadlock", .at_each_level = true, .by_deadlock = true, .steps = {
        DO('A', TAKE(1)), DO('B', TAKE(1)), DO('A', TAKE(2)), DO('B', TAKE(2)),
        DO('A', "COMMIT"), DO('B', "COMMIT")}},

    {"deadlock-foreign-key", "inserting a child row, then updating its parent, deadlocks", .at_each_level = true, .by_deadlock = true, .steps = {
        DO('A', "INSERT INTO {orders} VALUES (1, 1)"), DO('B', "INSERT INTO {orders} VALUES (2, 1)"),
        DO('A', TAKE(1)), DO('B', TAKE(1)),
        DO('A', "COMMIT"), DO('B', "COMMIT")}},

    {"deadlock-gap-lock", "FOR UPDATE on a missing row, then inserting it, deadlocks", .at_each_level = true, .by_deadlock = true, .steps = {
        DO('A', READ(5) " FOR UPDATE"), DO('B', READ(6) " FOR UPDATE"),
        DO('A', "INSERT INTO {accounts} VALUES (5, 0, 0)"), DO('B', "INSERT INTO {accounts} VALUES (6, 0, 0)"),
        DO('A', "COMMIT"), DO('B', "COMMIT")}},

    {"deadlock-share-upgrade", "two plain reads, then two updates, deadlock", .at_each_level = true, .by_deadlock = true, .steps = {
        DO('A', READ(1)), DO('B', READ(1)), DO('A', TAKE(1)), DO('B', TAKE(1)),
        DO('A', "COMMIT"), DO('B', "COMMIT")}},

    {"get-lock-excludes", SQL_EITHER("GET_LOCK", "a session's advisory lock") " keeps a second connection out", .steps = {
        GIVES('A', TRY_LOCK, "1"), GIVES('B', TRY_LOCK, "0"),
        DO('A', UNLOCK), GIVES('B', TRY_LOCK, "1")}},

    {"get-lock-released-on-close", "it is gone when its connection closes", .steps = {
        GIVES('A', TRY_LOCK, "1"),
        SEE('B', AWAIT_LOCK, SIGN_BLOCKS, "1"),
        DO('A', STEP_DISCONNECT)}},

    {"get-lock-survives-commit", "COMMIT does not release it", .steps = {
        DO('A', "BEGIN"), GIVES('A', TRY_LOCK, "1"), DO('A', "COMMIT"),
        GIVES('B', TRY_LOCK, "0")}},

    {"get-lock-survives-rollback", "ROLLBACK undoes the work, and does not release it", .steps = {
        DO('A', "BEGIN"), GIVES('A', TRY_LOCK, "1"), DO('A', TAKE(1)), DO('A', "ROLLBACK"),
        GIVES('B', READ(1), "100"), GIVES('B', TRY_LOCK, "0")}},

    {"get-lock-inherited-from-pool", "a pooled connection's next user gets it too, and cannot free it", .steps = {
        GIVES('A', TRY_LOCK " /* a request that never releases */", "1"),
        GIVES('A', TRY_LOCK " /* the next one, on that connection */", "1"),
        GIVES('A', UNLOCK, "1"),
        GIVES('B', TRY_LOCK, "0")}},

    {"xact-lock-ends-with-rollback", "a transaction's advisory lock is released by ROLLBACK", .needs_postgres = true, .steps = {
        DO('A', "BEGIN"), GIVES('A', "SELECT pg_try_advisory_xact_lock({key})", "1"),
        SEE('B', AWAIT_LOCK, SIGN_BLOCKS, "1"),
        DO('A', "ROLLBACK")}},

    {"shared-lock-blocks-writer", "a shared row lock admits readers and blocks a writer", .steps = {
        DO('A', "BEGIN"), DO('A', READ(1) FOR_SHARE),
        GIVES('B', READ(1) FOR_SHARE, "100"),
        SEE('B', TAKE(1), SIGN_BLOCKS, "1"),
        DO('A', "COMMIT")}},

    {"force-increment", "raising a parent's version exposes a race on its children", .steps = {
        DO('A', "BEGIN"), DO('B', "BEGIN"), DO('A', VERSION), DO('B', VERSION),
        GIVES('A', RAISE_VERSION, "1"), DO('A', "INSERT INTO {orders} VALUES (1, 1)"), COMMITS('A'),
        GIVES('B', RAISE_VERSION, "0"), DO('B', "ROLLBACK")}},

    {"nowait", "FOR UPDATE NOWAIT fails at once on a locked row", .steps = {
        DO('A', "BEGIN"), DO('A', READ(1) " FOR UPDATE"),
        SEE('B', READ(1) " FOR UPDATE NOWAIT", SIGN_REFUSED, NULL)}},

    {"skip-locked", "SKIP LOCKED passes over a locked row", .steps = {
        DO('A', "BEGIN"),
        GIVES('A', "SELECT id FROM {accounts} ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED", "1"),
        GIVES('B', "SELECT id FROM {accounts} ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED", "2"),
        DO('A', "COMMIT")}},

    {"lock-wait-timeout", "a wait for a row lock ends with an error", .steps = {
        DO('A', "BEGIN"), DO('A', TAKE(1)),
        DO('B', "SET " SQL_EITHER("innodb_lock_wait_timeout = 1", "lock_timeout = '1s'")),
        DO('B', "BEGIN"), DO('B', TAKE(2)),
        SEE('B', TAKE(1), SIGN_TIMES_OUT, NULL),
        DO('B', SQL_EITHER(READ(2) " /* 90: the transaction is still open */",
                           "ROLLBACK /* all that a transaction can do after an error */"))}},

    {"pool-exhaustion", "ten connections waiting on one row starve an unrelated query", .pool = 10, .steps = {
        DO('A', "BEGIN"), DO('A', TAKE(1)),
        {.party = 'B', .sql = TAKE(1), .sign = SIGN_BLOCKS, .value = "1", .copies = 10},
        SEE('B', READ(2), SIGN_STARVES, NULL),
        GIVES('A', READ(2) " /* the server itself is idle */", "100"),
        DO('A', "COMMIT")}},

    {0},
};
/* clang-format on */
