-- Amounts are in the account's smallest unit, and times are UTC. docs/ledger.md describes each column.

CREATE TABLE IF NOT EXISTS baton_accounts (
    id      VARBINARY(255) NOT NULL PRIMARY KEY,
    balance BIGINT NOT NULL,           -- SUM(delta) over its journal rows; includes what is held
    held    BIGINT NOT NULL DEFAULT 0, -- SUM(held_delta)
    scale   TINYINT UNSIGNED NOT NULL,
    version BIGINT NOT NULL DEFAULT 0, -- the seq of its last journal row
    fence   BIGINT NOT NULL DEFAULT 0,
    scratch BOOLEAN NOT NULL DEFAULT FALSE,
    CONSTRAINT baton_no_overdraft CHECK (scratch OR (held >= 0 AND balance >= held))
) ENGINE = InnoDB;

-- One row for each job and account, refusals included. `part` is
--   0 for the job itself,
--   1 for the receiving side of a transfer, or the capture, void or expiry of a hold,
--   2 for an account's opening balance, whose job_key is the account's id.
-- Every further index would slow every job, so there are two.
CREATE TABLE IF NOT EXISTS baton_journal (
    job_key    VARBINARY(255) NOT NULL,
    part       TINYINT UNSIGNED NOT NULL DEFAULT 0,
    account    VARBINARY(255) NOT NULL,
    seq        BIGINT NOT NULL, -- 1, 2, 3... within the account; 0 if there was no such account
    operation  ENUM('deduct', 'credit', 'transfer', 'hold', 'capture', 'void', 'expire', 'open')
               NOT NULL,
    status     ENUM('applied', 'insufficient_funds', 'unknown_account', 'overflow',
                    'scale_mismatch') NOT NULL DEFAULT 'applied',
    amount     BIGINT NOT NULL, -- as asked for
    scale      TINYINT UNSIGNED NOT NULL,
    delta      BIGINT NOT NULL, -- the change to the balance; 0 for a refusal
    held_delta BIGINT NOT NULL DEFAULT 0,
    balance    BIGINT NOT NULL, -- after this row
    other      VARBINARY(255) NOT NULL DEFAULT '', -- the other account of a transfer
    origin     BIGINT NOT NULL, -- lets a retried request recognise the row as its own
    created_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    PRIMARY KEY (job_key, part),
    KEY by_account (account, seq)
) ENGINE = InnoDB;

-- Open holds only. The journal keeps how each one ended.
CREATE TABLE IF NOT EXISTS baton_holds (
    job_key    VARBINARY(255) NOT NULL PRIMARY KEY,
    account    VARBINARY(255) NOT NULL,
    amount     BIGINT NOT NULL,
    expires_at DATETIME(6) NOT NULL,
    KEY by_account (account, expires_at),
    KEY by_expiry (expires_at)
) ENGINE = InnoDB;
