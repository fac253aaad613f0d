-- oldest: 4
-- What is known of a cron job and its runs beyond baton_cron_jobs and baton_cron_runs. Any of these
-- rows may be missing, since daemons of schema 4 write none.
CREATE TABLE IF NOT EXISTS baton_cron_job_details (
    job           VARBINARY(255) NOT NULL PRIMARY KEY,
    every_ms      BIGINT NOT NULL DEFAULT 0,
    gap_skips     BIGINT NOT NULL DEFAULT 0,
    running_skips BIGINT NOT NULL DEFAULT 0,
    busy_skips    BIGINT NOT NULL DEFAULT 0
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS baton_cron_run_details (
    job           VARBINARY(255) NOT NULL,
    token         BIGINT NOT NULL,
    late_us       BIGINT NOT NULL DEFAULT 0,
    false_start   BOOLEAN NOT NULL DEFAULT FALSE,
    false_end     BOOLEAN NOT NULL DEFAULT FALSE,
    reason        VARBINARY(32) NOT NULL DEFAULT '',
    detail        VARBINARY(255) NOT NULL DEFAULT '',
    gap_skips     BIGINT NOT NULL DEFAULT 0,
    running_skips BIGINT NOT NULL DEFAULT 0,
    busy_skips    BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (job, token)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS baton_cron_outputs (
    job         VARBINARY(255) NOT NULL,
    token       BIGINT NOT NULL,
    total_bytes BIGINT NOT NULL,
    tail        MEDIUMBLOB NOT NULL,
    PRIMARY KEY (job, token)
) ENGINE = InnoDB;
