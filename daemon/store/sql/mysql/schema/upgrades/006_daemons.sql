-- oldest: 4
-- A row for each start of a daemon. docs/storage.md describes each column.
CREATE TABLE IF NOT EXISTS baton_daemons (
    id             VARBINARY(32) NOT NULL PRIMARY KEY,
    node           VARBINARY(255) NOT NULL,
    version        VARBINARY(32) NOT NULL,
    redis_address  VARBINARY(300) NOT NULL,
    redis_database INT NOT NULL,
    key_prefix     VARBINARY(255) NOT NULL,
    mysql_server   BIGINT NOT NULL DEFAULT 0,
    redis_up       BOOLEAN NOT NULL DEFAULT FALSE,
    epoch          BIGINT NOT NULL DEFAULT 0,
    redis_run      VARBINARY(64) NOT NULL DEFAULT '',
    member_since   BIGINT NOT NULL DEFAULT 0,
    beat           BIGINT NOT NULL DEFAULT 0,
    stopped        BOOLEAN NOT NULL DEFAULT FALSE,
    seen_at        DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6)
) ENGINE = InnoDB;
