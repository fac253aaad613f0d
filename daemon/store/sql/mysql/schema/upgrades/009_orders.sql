-- oldest: 4
-- The journal itself holds multis and refunds, in rows that schema 4 allows. docs/ledger.md
-- describes those, and each column here.

-- What has been given back of each job. The journal has no index that could tell.
CREATE TABLE IF NOT EXISTS baton_refunds (
    original_key VARBINARY(255) NOT NULL,
    job_key      VARBINARY(255) NOT NULL,
    amount       BIGINT NOT NULL, -- of the refund's first leg
    PRIMARY KEY (original_key, job_key)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS baton_memos (
    job_key VARBINARY(255) NOT NULL,
    part    TINYINT UNSIGNED NOT NULL, -- 1 for a capture or a void, else 0
    memo    VARBINARY(255) NOT NULL,
    PRIMARY KEY (job_key, part)
) ENGINE = InnoDB;
