"""Real servers and programs for the system tests. conftest.py turns these into fixtures."""

from .daemon import Cluster, Daemon
from .database import Database
from .mysql import MysqlServer
from .postgres import PostgresServer
from .process import BUILD, ROOT, Process, program
from .proxy import DOWN, UP, Proxy
from .redis_cluster import RedisCluster
from .redis_server import RedisServer, SentinelGroup
from .waiting import holds_for, wait_until

__all__ = [
    "BUILD", "DOWN", "ROOT", "UP", "Cluster", "Daemon", "Database", "MysqlServer",
    "PostgresServer", "Process", "Proxy", "RedisCluster", "RedisServer", "SentinelGroup",
    "holds_for", "program", "wait_until",
]
