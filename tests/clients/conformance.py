"""What the files of shared cases have in common."""

from harness import wait_until

TTL_S = 4
API = {"api": True}
LONG_TTL = "120s"  # beyond any test's patience, so only a release or a cancel can free a lock


def reaching(cluster):
    return {"BATON_API": cluster.api_urls, "BATON_SERVERS": cluster.servers}


def parties(baton, name, role, member="token"):
    return [party[member] for party in baton.json("lock", "show", name)[role]]


def wait_queued(baton, name, *drivers):
    pids = [driver.process.pid for driver in drivers]
    wait_until(lambda: parties(baton, name, "waiters", "pid") == pids, f"{pids} to wait for {name}")
