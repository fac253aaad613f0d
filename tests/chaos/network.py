"""Hosts: a network namespace each, on a bridge inside the campaign's own namespace.

Nothing here touches the machine's own network, and every namespace ends with its processes.
"""

import os

from harness import program, wait_until
from harness.clocks import faketime_library

SUBNET = "10.77.0"


class Host:
    """Stands in for a Scope, so that the harness's servers start inside this host."""

    def __init__(self, scope, name, number, gain_ppm):
        self.gain_ppm = gain_ppm
        self._scope, self.name, self.ip = scope, name, f"{SUBNET}.{number}"
        keeper = scope.spawn("unshare", "--net", "sleep", "infinity")
        namespace = f"/proc/{keeper.pid}/ns/net"
        wait_until(lambda: os.readlink(namespace) != os.readlink("/proc/self/ns/net"))
        self._enter = ("nsenter", f"--net={namespace}", "--")
        scope.run("ip", "-batch", "-", expect=0, stdin=(
            f"link add {name} type veth peer name eth0 netns {keeper.pid}\n"
            f"link set {name} master hub up\n"))
        self.run("ip", "-batch", "-", expect=0, stdin=(
            f"address add {self.ip}/24 dev eth0\nlink set eth0 up\nlink set lo up\n"))
        self._rules = {}
        self._clock = scope.new_folder("clock") / "offset"
        self.shift_clock(0)

    def __getattr__(self, name):
        return getattr(self._scope, name)

    def spawn(self, *arguments, label=None, **options):
        return self._scope.spawn(*self._enter, *arguments, label=label or self.name, **options)

    def run(self, *arguments, **options):
        return self._scope.run(*self._enter, *arguments, label=self.name, **options)

    def drop_input(self, fault, sources, percent=100):
        """Drops packets from those hosts, until the same fault is given no sources."""
        addresses = ", ".join(host.ip for host in sources)
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        self._rules[fault] = f"ip saddr {{ {addresses} }} {chance} drop\n" if sources else ""
        self.run("nft", "-f", "-", expect=0, stdin=(
            "flush ruleset\ntable ip faults {\nchain input {\ntype filter hook input priority 0\n"
            f"{''.join(self._rules.values())}}}\n}}\n"))

    def shift_clock(self, seconds):
        draft = self._clock.with_suffix(".new")
        draft.write_text(f"{seconds:+}\n")
        draft.replace(self._clock)

    @property
    def clock_variables(self):
        """Under these, a process's wall clock follows shift_clock within a second, and its
        steady clocks gain `gain_ppm`."""
        return {"LD_PRELOAD": f"{program('clock_rate.so')} {faketime_library()}",
                "CLOCK_RATE_PPM": self.gain_ppm, "FAKETIME_TIMESTAMP_FILE": self._clock,
                "FAKETIME_CACHE_DURATION": 1, "FAKETIME_DONT_FAKE_MONOTONIC": 1}


def make_hosts(scope, gains):
    """`gains` has each host's name, and what its clock gains in parts per million."""
    links = scope.run("ip", "-oneline", "link", "show", "up", expect=0).stdout
    assert not links, "this needs an empty network namespace: start it with tests/chaos/run"
    scope.run("ip", "-batch", "-", expect=0, stdin=(
        f"link set lo up\nlink add hub type bridge\naddress add {SUBNET}.1/24 dev hub\n"
        "link set hub up\n"))
    return {name: Host(scope, name, number, gain)
            for number, (name, gain) in enumerate(gains.items(), start=10)}
