"""`baton compare` on a Galera cluster: with the daemons on one member, and then on one each."""

import argparse
import contextlib

from harness import Cluster, Daemon, Database, RedisServer
from harness.cli import Baton
from harness.lab import own
from harness.replication import Galera
from harness.scope import Scope


def compare(scope, members, repeat):
    database, redis = Database(members[0]), RedisServer(scope)
    cluster = Cluster(Daemon(scope, {"node": f"n{number}", "redis": redis.settings,
                                     "mysql": database.on(member).settings}).start()
                      for number, member in enumerate(members, 1))
    print(Baton(scope)("compare", *own(cluster), "--repeat", repeat, timeout=900, expect=0).stdout)
    for daemon in cluster:
        daemon.terminate()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=int, default=5)
    repeat = parser.parse_args().repeat
    with contextlib.closing(Scope()) as scope:
        members = Galera(scope).servers
        print(members[0].query("SELECT VERSION()")[0][0], "with Galera",
              members[0].status("wsrep_provider_version"))
        for title, used in (("One member", members[:1] * 3), ("Three members", members)):
            print(f"\n==== {title}\n", flush=True)
            compare(scope, used, repeat)


if __name__ == "__main__":
    main()
