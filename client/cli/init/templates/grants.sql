CREATE DATABASE IF NOT EXISTS baton;
CREATE USER baton@'{{from}}' IDENTIFIED BY '{{mysql_password}}'{{require}};
GRANT SELECT, INSERT, UPDATE, DELETE, CREATE ON baton.* TO baton@'{{from}}';
