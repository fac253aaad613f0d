"""Ports that stay ours while a server on them is restarted.

They lie below the ephemeral range, so no outgoing connection takes one. An abstract Unix socket
named after the port is the claim on it: other workers and other test runs cannot bind that name,
and the kernel gives it up when we die.
"""

import random
import socket
from pathlib import Path

LOWEST = 10000


def _first_ephemeral():
    return int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])


def claim_port():
    """Returns (port, claim). Closing the claim gives the port back."""
    highest = _first_ephemeral()
    if highest < LOWEST + 1000:
        highest = 32768
    for _ in range(1000):
        port = random.SystemRandom().randrange(LOWEST, highest)
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0baton-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
            return port, claim
        except OSError:
            claim.close()
    raise RuntimeError(f"no free port from {LOWEST} to {highest}")
