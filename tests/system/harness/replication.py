"""Several real database servers that hold the same data. `servers[0]` starts as the writer."""

import shutil
import uuid
from pathlib import Path

import pymysql
import pytest

from .mysql import IS_MARIADB, MysqlServer
from .postgres import PostgresServer
from .process import SYSTEM_PATH
from .waiting import wait_until

GALERA = Path("/usr/lib/galera/libgalera_smm.so")
LOGGED = ["--log-bin=log", "--relay-log=relay", "--binlog-format=ROW", "--sync-binlog=1"]
WITH_GTIDS = ["--gtid-mode=ON", "--enforce-gtid-consistency=ON"]


class SemiSyncPair:
    """A primary whose commits wait for its read-only replica, however long that takes."""

    follower = "replica"  # in messages

    def __init__(self, scope):
        if IS_MARIADB:
            self._source = "master"
            common = ["--rpl-semi-sync-slave-enabled=ON",
                      "--rpl-semi-sync-master-wait-point=AFTER_SYNC"]
        else:
            self._source = "source"
            common = ["--plugin-load-add=semisync_source.so;semisync_replica.so",
                      "--rpl-semi-sync-replica-enabled=ON", *WITH_GTIDS]
        common += [*LOGGED, f"--rpl-semi-sync-{self._source}-timeout=3600000"]
        primary = MysqlServer(scope, *common, "--server-id=1")
        replica = MysqlServer(scope, *common, "--server-id=2", password=primary.password)
        self.servers = self.primary, self.replica = primary, replica
        replica.query("SET GLOBAL read_only = 1")
        primary.query(f"SET GLOBAL rpl_semi_sync_{self._source}_enabled = ON")
        words = {"HOST": f"'{primary.host}'", "PORT": primary.port, "USER": f"'{primary.user}'",
                 "PASSWORD": f"'{primary.password}'"}
        command = ", ".join(f"{self._source}_{name} = {value}" for name, value in words.items())
        replica.query(f"CHANGE MASTER TO {command}" if IS_MARIADB else
                      f"CHANGE REPLICATION SOURCE TO {command}, SOURCE_AUTO_POSITION = 1, "
                      "GET_SOURCE_PUBLIC_KEY = 1")
        replica.query("START REPLICA")
        wait_until(lambda: primary.status(f"Rpl_semi_sync_{self._source}_clients") == "1",
                   "the replica to attach")

    def _has_applied_all(self):
        (state,) = self.replica.query("SHOW REPLICA STATUS",
                                      cursorclass=pymysql.cursors.DictCursor)
        state = {name.replace("Master", "Source").replace("Slave", "Replica"): value
                 for name, value in state.items()}
        # MariaDB shows no state between two stages.
        return "has read all relay log" in (state["Replica_SQL_Running_State"] or "")

    def promote(self):
        """As a failover manager does: the replica applies all that it has, then takes writes."""
        self.replica.query("STOP REPLICA IO_THREAD")
        wait_until(self._has_applied_all)
        self.replica.query("STOP REPLICA")
        self.replica.set_read_only(False)

    def leave_replica_behind(self):
        """The primary's commits go on, and the replica does not show them."""
        self.replica.query("STOP REPLICA SQL_THREAD")

    def open_replica(self):
        """It takes writes as it is, and so does the primary if it runs."""
        self.replica.set_read_only(False)

    def start_alone(self, server):
        """After a kill, as a writer that neither follows the other nor waits for it."""
        server.start("--skip-slave-start")


class SyncStandbyPair:
    """The same on PostgreSQL: a primary whose commits wait for its hot standby."""

    follower = "standby"

    def __init__(self, scope):
        primary = PostgresServer(scope)
        # The copy is made first, so that the standby has no standby to wait for once promoted.
        replica = PostgresServer(scope, "wal_retrieve_retry_interval=100ms", standby_of=primary)
        self.servers = self.primary, self.replica = primary, replica
        primary.set("synchronous_standby_names", "*")
        wait_until(lambda: primary.query("SELECT sync_state FROM pg_stat_replication")
                   == [("sync",)], "the standby to attach")

    def promote(self):
        """The standby applies all that it has, then takes writes."""
        assert self.replica.query("SELECT pg_promote()") == [(True,)]

    def leave_replica_behind(self):
        self.primary.set("synchronous_standby_names", "")
        self.replica.set("primary_conninfo", "")
        wait_until(lambda: not self.primary.query("SELECT 1 FROM pg_stat_replication"))

    def open_replica(self):
        if self.primary.running:
            self.primary.set("synchronous_standby_names", "")
        self.promote()

    def start_alone(self, server):
        server.start("synchronous_standby_names=")


class Galera:
    """Three members, each of which takes writes."""

    def __init__(self, scope):
        if not (IS_MARIADB and GALERA.exists()):
            pytest.skip("needs MariaDB and galera-4")
        first = MysqlServer(scope, start=False)
        self.servers = [first, *(MysqlServer(scope, start=False, password=first.password)
                                 for _ in range(2))]
        ports = [scope.port() for _ in self.servers]
        members = ",".join(f"{first.host}:{port}" for port in ports)
        history = uuid.uuid4()
        for number, (server, port) in enumerate(zip(self.servers, ports), 1):
            options = (f"gmcast.listen_addr=tcp://{server.host}:{port};gcache.size=16M;"
                       f"ist.recv_addr={server.host}:{scope.port()};gcs.fc_limit=10000;"
                       "pc.announce_timeout=PT0.2S")
            server.arguments += [
                "--wsrep-on=ON", f"--wsrep-provider={GALERA}", "--binlog-format=ROW",
                "--innodb-autoinc-lock-mode=2", f"--wsrep-cluster-address=gcomm://{members}",
                f"--wsrep-node-address={server.host}:{port}", f"--server-id={number}",
                f"--wsrep-cluster-name={history.hex[:16]}", f"--wsrep-provider-options={options}",
                "--wsrep-sst-method=recent", f"--wsrep-sst-receive-address={server.address}"]
            server.env["PATH"] = f"{Path(__file__).parent}:{SYSTEM_PATH}"
        # They start with the same data, so none has to be sent a copy.
        first.start("--wsrep-new-cluster")
        wait_until(lambda: first.status("wsrep_ready") == "ON")
        first.terminate()
        for server in self.servers[1:]:
            shutil.rmtree(server.folder / "data")
            shutil.copytree(first.folder / "data", server.folder / "data")
        first.start("--wsrep-new-cluster")
        for server in self.servers[1:]:
            server.start()
        wait_until(lambda: all(each.status("wsrep_local_state_comment") == "Synced"
                               and each.status("wsrep_cluster_size") == "3"
                               for each in self.servers), "the cluster to form")


class Group:
    """Three members of Oracle's group replication. With `single`, only one takes writes."""

    def __init__(self, scope, single=True):
        if IS_MARIADB:
            pytest.skip("needs Oracle's MySQL")
        places = [f"{MysqlServer.host}:{scope.port()}" for _ in range(3)]
        common = [*LOGGED, *WITH_GTIDS, "--plugin-load-add=group_replication.so",
                  "--performance-schema=ON", f"--report-host={MysqlServer.host}",
                  *(f"--group-replication-{each}" for each in (
                      f"group-name={uuid.uuid4()}", "start-on-boot=OFF", "member-expel-timeout=0",
                      f"group-seeds={','.join(places)}", "recovery-get-public-key=ON",
                      "communication-stack=XCOM", f"single-primary-mode={int(single)}"))]
        self.servers = []
        for number, place in enumerate(places, 1):
            server = MysqlServer(scope, *common, f"--server-id={number}", password="secret",
                                 start=False)
            server.start(f"--group-replication-local-address={place}")
            server.query(f"SET GLOBAL group_replication_bootstrap_group = {int(number == 1)}")
            server.query(f"START GROUP_REPLICATION USER = '{server.user}', PASSWORD = 'secret'")
            server.query("SET GLOBAL group_replication_bootstrap_group = OFF")
            self.servers.append(server)
        wait_until(lambda: self.servers[0].query(
            "SELECT COUNT(*) FROM performance_schema.replication_group_members "
            "WHERE member_state = 'ONLINE'") == [(3,)], "the group to form")
