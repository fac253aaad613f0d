CREATE TABLE IF NOT EXISTS baton_cron_jobs (
    job             VARBINARY(255) NOT NULL PRIMARY KEY,
    last_token      BIGINT NOT NULL DEFAULT 0,
    last_success_at DATETIME(6) NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS baton_cron_runs (
    job         VARBINARY(255) NOT NULL,
    token       BIGINT NOT NULL,
    host        VARBINARY(255) NOT NULL,
    state       ENUM('running', 'succeeded', 'failed', 'lost') NOT NULL,
    started_at  DATETIME(6) NOT NULL,
    ended_at    DATETIME(6) NULL,
    exit_status SMALLINT NULL,
    PRIMARY KEY (job, token)
) ENGINE = InnoDB;
