-- oldest: 9
-- The partitions of a Redis Cluster. docs/storage.md describes each column.
CREATE TABLE IF NOT EXISTS baton_partitions (
    total      INT NOT NULL,
    number     INT NOT NULL,
    epoch      BIGINT NOT NULL,
    void_below BIGINT NOT NULL,
    PRIMARY KEY (total, number)
);
