"""The kinds of database, by the names that BATON_TEST_STORE takes."""

from typing import NamedTuple

from .mysql import MysqlServer, SuppliedMysql
from .postgres import PostgresServer, SuppliedPostgres
from .replication import SemiSyncPair, SyncStandbyPair


class Store(NamedTuple):
    name: str
    product: str
    server: type
    pair: type  # a primary whose commits wait for its replica
    supplied: type
    variable: str  # names a supplied server


STORES = {store.name: store for store in (
    Store("mysql", "MySQL", MysqlServer, SemiSyncPair, SuppliedMysql, "BATON_TEST_MYSQL"),
    Store("postgres", "PostgreSQL", PostgresServer, SyncStandbyPair, SuppliedPostgres,
          "BATON_TEST_POSTGRES"))}
