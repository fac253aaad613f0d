-- oldest: 9
-- The tables of mysql/schema at version 9, where the columns are explained.

CREATE TABLE IF NOT EXISTS baton_cluster (
    id             SMALLINT NOT NULL PRIMARY KEY,
    epoch          BIGINT NOT NULL,
    longest_ttl_ms BIGINT NOT NULL,
    secret         BYTEA NOT NULL
);

-- Room in each page lets an update leave the index alone.
CREATE TABLE IF NOT EXISTS baton_accounts (
    id      BYTEA NOT NULL PRIMARY KEY,
    balance BIGINT NOT NULL,
    held    BIGINT NOT NULL DEFAULT 0,
    scale   SMALLINT NOT NULL,
    version BIGINT NOT NULL DEFAULT 0,
    fence   BIGINT NOT NULL DEFAULT 0,
    scratch BOOLEAN NOT NULL DEFAULT FALSE,
    CONSTRAINT baton_no_overdraft CHECK (scratch OR (held >= 0 AND balance >= held))
) WITH (fillfactor = 70);

CREATE TABLE IF NOT EXISTS baton_journal (
    job_key    BYTEA NOT NULL,
    part       SMALLINT NOT NULL DEFAULT 0,
    account    BYTEA NOT NULL,
    seq        BIGINT NOT NULL,
    operation  TEXT NOT NULL,
    status     TEXT NOT NULL DEFAULT 'applied',
    amount     BIGINT NOT NULL,
    scale      SMALLINT NOT NULL,
    delta      BIGINT NOT NULL,
    held_delta BIGINT NOT NULL DEFAULT 0,
    balance    BIGINT NOT NULL,
    other      BYTEA NOT NULL DEFAULT '',
    origin     BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL DEFAULT statement_timestamp(),
    PRIMARY KEY (job_key, part)
);
CREATE INDEX IF NOT EXISTS baton_journal_by_account ON baton_journal (account, seq);

CREATE TABLE IF NOT EXISTS baton_holds (
    job_key    BYTEA NOT NULL PRIMARY KEY,
    account    BYTEA NOT NULL,
    amount     BIGINT NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
);
CREATE INDEX IF NOT EXISTS baton_holds_by_account ON baton_holds (account, expires_at);
CREATE INDEX IF NOT EXISTS baton_holds_by_expiry ON baton_holds (expires_at);

CREATE TABLE IF NOT EXISTS baton_cron_jobs (
    job             BYTEA NOT NULL PRIMARY KEY,
    last_token      BIGINT NOT NULL DEFAULT 0,
    last_success_at TIMESTAMPTZ NULL
);

CREATE TABLE IF NOT EXISTS baton_cron_runs (
    job         BYTEA NOT NULL,
    token       BIGINT NOT NULL,
    host        BYTEA NOT NULL,
    state       TEXT NOT NULL,
    started_at  TIMESTAMPTZ NOT NULL,
    ended_at    TIMESTAMPTZ NULL,
    exit_status SMALLINT NULL,
    PRIMARY KEY (job, token)
);

CREATE TABLE IF NOT EXISTS baton_submissions (
    name          BYTEA NOT NULL PRIMARY KEY,
    digest        BYTEA NOT NULL,
    scope         BYTEA NOT NULL,
    state         TEXT NOT NULL,
    row_count     BIGINT NOT NULL,
    uploaded      BIGINT NOT NULL DEFAULT 0,
    applied       BIGINT NOT NULL DEFAULT 0,
    refused       BIGINT NOT NULL DEFAULT 0,
    replayed      BIGINT NOT NULL DEFAULT 0,
    replayed_refusals BIGINT NOT NULL DEFAULT 0,
    origin        BIGINT NOT NULL,
    node          BYTEA NOT NULL DEFAULT '',
    last_error    BYTEA NOT NULL DEFAULT '',
    claimed_until TIMESTAMPTZ NOT NULL DEFAULT statement_timestamp(),
    created_at    TIMESTAMPTZ NOT NULL DEFAULT statement_timestamp(),
    finished_at   TIMESTAMPTZ NULL
);
CREATE INDEX IF NOT EXISTS baton_submissions_by_state ON baton_submissions (state, claimed_until);

CREATE TABLE IF NOT EXISTS baton_submission_rows (
    name      BYTEA NOT NULL,
    first_row BIGINT NOT NULL,
    message   BYTEA NOT NULL,
    PRIMARY KEY (name, first_row)
);

-- Truncating would lock it.
CREATE TABLE IF NOT EXISTS baton_flushes (
    id BIGINT NOT NULL PRIMARY KEY
) WITH (vacuum_truncate = false);

CREATE TABLE IF NOT EXISTS baton_daemons (
    id             BYTEA NOT NULL PRIMARY KEY,
    node           BYTEA NOT NULL,
    version        BYTEA NOT NULL,
    redis_address  BYTEA NOT NULL,
    redis_database INT NOT NULL,
    key_prefix     BYTEA NOT NULL,
    mysql_server   BIGINT NOT NULL DEFAULT 0,
    redis_up       BOOLEAN NOT NULL DEFAULT FALSE,
    epoch          BIGINT NOT NULL DEFAULT 0,
    redis_run      BYTEA NOT NULL DEFAULT '',
    member_since   BIGINT NOT NULL DEFAULT 0,
    beat           BIGINT NOT NULL DEFAULT 0,
    stopped        BOOLEAN NOT NULL DEFAULT FALSE,
    seen_at        TIMESTAMPTZ NOT NULL DEFAULT statement_timestamp()
);

CREATE TABLE IF NOT EXISTS baton_submission_contents (
    contents NUMERIC(20) NOT NULL,
    name     BYTEA NOT NULL,
    PRIMARY KEY (contents, name)
);

CREATE TABLE IF NOT EXISTS baton_cron_job_details (
    job           BYTEA NOT NULL PRIMARY KEY,
    every_ms      BIGINT NOT NULL DEFAULT 0,
    gap_skips     BIGINT NOT NULL DEFAULT 0,
    running_skips BIGINT NOT NULL DEFAULT 0,
    busy_skips    BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE IF NOT EXISTS baton_cron_run_details (
    job           BYTEA NOT NULL,
    token         BIGINT NOT NULL,
    late_us       BIGINT NOT NULL DEFAULT 0,
    false_start   BOOLEAN NOT NULL DEFAULT FALSE,
    false_end     BOOLEAN NOT NULL DEFAULT FALSE,
    reason        BYTEA NOT NULL DEFAULT '',
    detail        BYTEA NOT NULL DEFAULT '',
    gap_skips     BIGINT NOT NULL DEFAULT 0,
    running_skips BIGINT NOT NULL DEFAULT 0,
    busy_skips    BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (job, token)
);

CREATE TABLE IF NOT EXISTS baton_cron_outputs (
    job         BYTEA NOT NULL,
    token       BIGINT NOT NULL,
    total_bytes BIGINT NOT NULL,
    tail        BYTEA NOT NULL,
    PRIMARY KEY (job, token)
);

CREATE TABLE IF NOT EXISTS baton_refunds (
    original_key BYTEA NOT NULL,
    job_key      BYTEA NOT NULL,
    amount       BIGINT NOT NULL,
    PRIMARY KEY (original_key, job_key)
);

CREATE TABLE IF NOT EXISTS baton_memos (
    job_key BYTEA NOT NULL,
    part    SMALLINT NOT NULL,
    memo    BYTEA NOT NULL,
    PRIMARY KEY (job_key, part)
);
