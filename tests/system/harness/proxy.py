"""A loopback TCP proxy that misbehaves on request.

UP is from the client to the server, DOWN is back. Each control exists on one Link and on the whole
Proxy, where it also covers later connections. To lose the answer to a COMMIT:

    seen = proxy.on(b"COMMIT", lambda link: link.cut_at_next(DOWN))
    ...
    seen.wait()
"""

import contextlib
import socket
import threading

from .waiting import wait_until

UP, DOWN = "up", "down"
BOTH = (UP, DOWN)
REMEMBERED_BYTES = 1 << 20


class Controls:
    def _set(self, mode, directions):
        raise NotImplementedError

    def hold(self, *directions):
        """Keeps data, and the end of the stream, back until restore()."""
        self._set("hold", directions or BOTH)

    def drop(self, *directions):
        """Throws data away, and leaves the connection open."""
        self._set("drop", directions or BOTH)

    def cut_at_next(self, *directions):
        """Closes the connection in place of passing on the next data."""
        self._set("cut", directions or BOTH)

    def blackhole(self):
        """A network partition: nothing arrives and nothing is closed."""
        self.hold()

    def restore(self, *directions):
        self._set("pass", directions or BOTH)


class Link(Controls):
    """One proxied connection. `seen` has the latest bytes read in each direction."""

    def __init__(self, proxy, client, server, modes):
        self._proxy = proxy
        self._sockets = (client, server)
        self._modes = modes
        self._changed = threading.Condition()
        self._pumps = 2
        self.seen = {UP: bytearray(), DOWN: bytearray()}
        self.open = True

    def _start(self):
        client, server = self._sockets
        for route in ((UP, client, server), (DOWN, server, client)):
            route[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pump, args=route, daemon=True).start()

    def saw(self, needle, direction=UP):
        return needle in self.seen[direction]

    def cut(self):
        with self._changed:
            self.open = False
            for end in self._sockets:
                with contextlib.suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
            self._changed.notify_all()

    def _set(self, mode, directions):
        with self._changed:
            self._modes.update(dict.fromkeys(directions, mode))
            self._changed.notify_all()

    def _mode_once_not_held(self, direction):
        with self._changed:
            self._changed.wait_for(lambda: self._modes[direction] != "hold" or not self.open)
            return self._modes[direction] if self.open else "cut"

    def _pump(self, direction, source, target):
        seen = self.seen[direction]
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                del seen[:-REMEMBERED_BYTES]
                seen += data
                self._proxy._notice(self, direction, len(data))
                mode = self._mode_once_not_held(direction)
                if mode == "cut":
                    break
                if mode == "pass":
                    target.sendall(data)
        self._mode_once_not_held(direction)
        self.cut()
        with self._changed:
            self._pumps -= 1
            if self._pumps == 0:
                source.close()
                target.close()


class Trigger:
    def __init__(self, needle, action, direction, times):
        self.needle, self.action, self.direction, self.times = needle, action, direction, times
        self.links = []

    def wait(self):
        """Returns the first Link on which the bytes were seen."""
        return wait_until(lambda: self.links, f"{self.needle!r} to pass the proxy")[0]


class Proxy(Controls):
    """`accepted` counts its connections, which reach the target from the address `source`."""

    source = ""
    accepted = 0

    def __init__(self, scope, target_port, target_host="127.0.0.1", host="127.0.0.1"):
        self.host = host
        self.target = (target_host, target_port)
        self.port = scope.port()
        self.address = f"{self.host}:{self.port}"
        self.settings = {"host": self.host, "port": self.port}
        self._lock = threading.RLock()
        self._links = []
        self._triggers = []
        self._modes = dict.fromkeys(BOTH, "pass")
        self._listener = None
        self.accept()
        scope.defer(self.refuse)

    @property
    def links(self):
        """The open connections, oldest first."""
        with self._lock:
            return [link for link in self._links if link.open]

    def on(self, needle, action=lambda link: None, direction=UP, times=1):
        """Calls action(link) on seeing `needle`, before those bytes are passed on."""
        trigger = Trigger(needle, action, direction, times)
        with self._lock:
            self._triggers.append(trigger)
        return trigger

    def cut(self):
        """Closes the open connections. New ones are still accepted."""
        for link in self.links:
            link.cut()

    def refuse(self):
        """Closes the open connections, and the port until accept()."""
        with self._lock:
            if self._listener:
                self._listener.shutdown(socket.SHUT_RDWR)
                self._listener = None
            self.cut()

    def accept(self):
        self._listener = socket.create_server((self.host, self.port), backlog=1024)
        threading.Thread(target=self._serve, args=(self._listener,), daemon=True).start()

    def _set(self, mode, directions):
        with self._lock:
            self._modes.update(dict.fromkeys(directions, mode))
            for link in self.links:
                link._set(mode, directions)

    def _serve(self, listener):
        with listener, contextlib.suppress(OSError):
            while True:
                self._connect(listener.accept()[0])

    def _connect(self, client):
        self.accepted += 1
        try:
            server = socket.create_connection(self.target, source_address=(self.source, 0))
        except OSError:
            client.close()
            return
        with self._lock:
            link = Link(self, client, server, dict(self._modes))
            self._links = [*self.links, link]
            link._start()
            if not self._listener:
                link.cut()

    def _notice(self, link, direction, fresh_bytes):
        for trigger in list(self._triggers):
            recent = link.seen[direction][-(fresh_bytes + len(trigger.needle) - 1):]
            with self._lock:
                if trigger.direction != direction or not trigger.times:
                    continue
                if trigger.needle not in recent:
                    continue
                trigger.times -= 1
            trigger.action(link)
            trigger.links.append(link)
