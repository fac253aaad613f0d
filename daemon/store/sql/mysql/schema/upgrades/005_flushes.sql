-- oldest: 4
-- Always empty: a row is added and removed in one commit, which forces the log to disk.
CREATE TABLE IF NOT EXISTS baton_flushes (
    id BIGINT UNSIGNED NOT NULL PRIMARY KEY
) ENGINE = InnoDB;
