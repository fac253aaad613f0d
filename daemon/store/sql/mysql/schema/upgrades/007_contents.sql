-- oldest: 4
-- Finds the submissions that had the same rows, whatever their names, keys and order.
CREATE TABLE IF NOT EXISTS baton_submission_contents (
    contents BIGINT UNSIGNED NOT NULL,
    name     VARBINARY(255) NOT NULL,
    PRIMARY KEY (contents, name)
) ENGINE = InnoDB;
