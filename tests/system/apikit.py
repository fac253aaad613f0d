"""A bare client of the HTTP API, which holds every reply to openapi.json."""

import functools
import http.client
import json
import select
import ssl
from urllib.parse import urlencode

import jsonschema

from harness import ROOT, wait_until
from harness.waiting import PATIENCE_S
from lockkit import now_ms

DESCRIPTION = json.loads((ROOT / "daemon/server/http/api/routes/openapi.json").read_text())
ON = {"api": True}


def resolved(node):
    """Plain JSON Schema, in which a member that is not described is a fault."""
    if isinstance(node, list):
        return [resolved(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, group, name = node["$ref"].split("/")
        return resolved(DESCRIPTION["components"][group][name])
    node = {key: resolved(value) for key, value in node.items()}
    if node.get("nullable"):
        node["type"] = [node["type"], "null"]
    if node.get("type") == "object" and "properties" in node:
        node["additionalProperties"] = False
    return node


@functools.cache
def validator_of(method, path, code):
    operation = DESCRIPTION["paths"].get(path, {}).get(method.lower())
    responses = operation["responses"] if operation else {
        "401": {"$ref": "#/components/responses/NoToken"},
        "404": {"$ref": "#/components/responses/NotFound"}}
    assert str(code) in responses, f"openapi.json has no {code} for {method} {path}"
    return jsonschema.Draft4Validator(
        resolved(responses[str(code)])["content"]["application/json"]["schema"])


class Reply(dict):
    code = None
    sent_ms = None

    @property
    def outcome(self):
        return self.code, self["status"]

    @property
    def valid_until_ms(self):
        return self.sent_ms + self["valid_ms"]


class Call:
    """A request that has been sent."""

    def __init__(self, connection, method, target, body, headers):
        self.connection, self._method, self._path = connection, method, target.split("?")[0]
        self._sent_ms = now_ms()
        connection.request(method, target, body, headers)

    def reply(self, expect=None):
        response = self.connection.getresponse()
        assert response.getheader("Content-Type") == "application/json"
        reply = Reply(json.loads(response.read()))
        reply.code, reply.sent_ms, reply.headers = response.status, self._sent_ms, response.headers
        assert expect in (None, reply.code), reply
        validator_of(self._method, self._path, reply.code).validate(reply)
        return reply

    @property
    def is_answered(self):
        return bool(select.select([self.connection.sock], [], [], 0)[0])

    def hang_up(self):
        self.connection.close()


class Api:
    """Each request has a connection of its own, unless `keep` is set."""

    def __init__(self, target, token=None, ca=None, keep=False):
        self.port, self._ca = getattr(target, "api_port", None) or target.port, ca
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._kept = self.connect() if keep else None

    def connect(self):
        if self._ca:
            return http.client.HTTPSConnection("localhost", self.port, timeout=PATIENCE_S,
                                               context=ssl.create_default_context(cafile=self._ca))
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)

    def send(self, method, target, body=None, headers=None):
        usual = {"Content-Type": "application/json"} if method == "POST" else {}
        headers = {**self.headers, **usual, **(headers or {})}
        headers = {name: value for name, value in headers.items() if value is not None}
        return Call(self._kept or self.connect(), method, target, body, headers)

    def start(self, route, /, **members):
        return self.send("POST", f"/v1/{route}", json.dumps(members))

    def look(self, route, /, **members):
        return self.send("GET", f"/v1/{route}?{urlencode(members)}")

    def post(self, route, /, expect=200, **members):
        return self.start(route, **members).reply(expect)

    def get(self, route, /, expect=200, **members):
        return self.look(route, **members).reply(expect)

    def acquire(self, name, **members):
        return self.post("locks/acquire", name=name, **members)

    def renew(self, grant, **members):
        return self.post("locks/renew", lease=grant["lease"], **members)

    def release(self, grant, **members):
        return self.post("locks/release", lease=grant["lease"], **members)

    def labels(self, name, role="waiters"):
        return [party["label"] for party in self.get("locks", name=name)[role]]

    def tokens(self, name):
        return [party["token"] for party in self.get("locks", name=name)["holders"]]

    def queue(self, name, label, wait_ms=25000, **members):
        """A Call that has its place in the queue."""
        call = self.start("locks/acquire", name=name, label=label, wait_ms=wait_ms, **members)
        wait_until(lambda: label in self.labels(name), f"{label} to be queued")
        return call


def apis(cluster):
    return [Api(daemon) for daemon in cluster]
