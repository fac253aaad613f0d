CREATE TABLE IF NOT EXISTS baton_cluster (
    id             TINYINT UNSIGNED NOT NULL PRIMARY KEY,
    epoch          BIGINT NOT NULL,
    longest_ttl_ms BIGINT NOT NULL,
    secret         VARBINARY(64) NOT NULL
) ENGINE = InnoDB;
