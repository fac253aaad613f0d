-- A name and the rows it is bound to. docs/submit.md describes each column.
CREATE TABLE IF NOT EXISTS baton_submissions (
    name          VARBINARY(255) NOT NULL PRIMARY KEY,
    digest        BINARY(32) NOT NULL,
    scope         BLOB NOT NULL, -- the prefixes that its maker's token was limited to
    state         ENUM('attached', 'uploading', 'queued', 'running', 'done') NOT NULL,
    row_count     BIGINT NOT NULL,
    uploaded      BIGINT NOT NULL DEFAULT 0,
    applied       BIGINT NOT NULL DEFAULT 0,
    refused       BIGINT NOT NULL DEFAULT 0,
    replayed      BIGINT NOT NULL DEFAULT 0,
    replayed_refusals BIGINT NOT NULL DEFAULT 0,
    origin        BIGINT NOT NULL,
    node          VARBINARY(255) NOT NULL DEFAULT '',
    last_error    VARBINARY(768) NOT NULL DEFAULT '',
    claimed_until DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    created_at    DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    finished_at   DATETIME(6) NULL,
    KEY by_state (state, claimed_until)
) ENGINE = InnoDB;

-- The rows that a detached submission has yet to apply, as `Rows` messages.
CREATE TABLE IF NOT EXISTS baton_submission_rows (
    name      VARBINARY(255) NOT NULL,
    first_row BIGINT NOT NULL,
    message   MEDIUMBLOB NOT NULL,
    PRIMARY KEY (name, first_row)
) ENGINE = InnoDB;
