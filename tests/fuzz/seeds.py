"""Writes a folder of starting inputs for each fuzz target."""

import json
import re
import sys
from pathlib import Path
from urllib.parse import urlencode

from lockkit import messages


def pieces(*items):
    return b"".join(bytes([len(data)]) + data for data in (i.SerializeToString() for i in items))


def requests():
    def stream(*bodies):
        return b"\x03" + pieces(*(messages().Request(id=2, sent_ms=1, **body) for body in bodies))

    def job(key, **fields):
        return {"ledger": {"job": {"key": key, "account": b"a", "amount": b"1.5", **fields}}}

    claim = {"lease": 1, "names": [b"a", b"b"], "ttl_ms": 200, "label": b"l"}
    again = {**claim, "generation": 1}
    release = {"release": {"lease": 1, "names": [b"a", b"b"]}}
    yield stream({"acquire": {"claim": claim}}, {"heartbeat": {}}, release)
    yield stream({"acquire": {"claim": {**claim, "mode": 2, "permits": 2}, "wait_ms": 5}},
                 {"acquire": {"claim": again, "wait_ms": 5, "ticket": 9,
                              "holding": [{"id": b"x.1", "claim": claim, "token": 1}]}},
                 {"inspect": {"name": b"a"}}, {"break_lock": {"name": b"a"}})
    yield stream({"resume": {"claim": again, "token": 1 << 43, "held_ms": 5}}, release)
    yield stream({"health": {}}, {"list_locks": {}})
    yield stream({"cron": {"name": b"a", "start": {"min_gap_ms": 1, "token": 7}}},
                 {"cron": {"name": b"a", "end": {"token": 7}}}, {"cron": {"history": {}}})
    output = {"token": 7, "tail": b"x", "total_bytes": 9}
    yield stream(*({"cron": {"name": b"a", "period": {"every_ms": 5}, **body}} for body in (
        {"output": output}, {"skip": {"token": 7, "reason": 1}}, {"history": {"with_tail": True}},
        {"end": {"token": 7, "reason": b"r", "ended_ms": 1, "output": output}},
        {"forget": {"last_token": 7}})))
    yield stream({"ledger": {"create_account": {"account": b"a", "balance": b"99", "scale": 2}}},
                 job(b"k", strategy=b"redis"), job(b"h", operation=3, expires_ms=50),
                 job(b"t", operation=2, to=b"b"),
                 job(b"m", operation=8, account=b"", amount=b"", legs=[
                     {"account": b"a", "amount": b"1"},
                     {"operation": 2, "account": b"a", "to": b"b", "amount": b"2"}]),
                 job(b"r", operation=9, account=b"", original=b"k", memo=b"why"))
    for field in messages().LedgerRequest.DESCRIPTOR.fields:
        names = {each.name: b"a" for each in field.message_type.fields
                 if each.type == each.TYPE_BYTES and each.label != each.LABEL_REPEATED}
        yield stream({"ledger": {field.name: names}})
    yield b"\x02" + pieces(messages().Request(id=1, hello={"version": 1, "session": bytes(16)}))
    yield b"\x00\x00\x00\x00\x02\x08\x01"


def api():
    routes = re.findall(r'"((?:GET|POST) /v1/\S+?)"', Path(__file__).with_name("api.c").read_text())
    claim = {"name": "é", "id": "i", "also": ["b", "😀"], "mode": "semaphore", "permits": 2}
    terms = {"ttl_ms": 200, "max_hold_ms": 300, "host": "h", "pid": 1}
    job = {"key": "k", "account": "a", "amount": "1.5", "again": True, "wait_ms": 5}
    for route, members in [
            ("POST locks/acquire", {**claim, **terms, "wait_ms": 2, "more": True, "label": None}),
            ("POST locks/acquire", {"name": "a", "value": "v", "ttl_ms": 100, "holding": []}),
            ("POST locks/cancel", claim), ("POST locks/break", {"name": "a", "last_token": "9"}),
            ("POST locks/renew", {"lease": "lease_AAAAAAAE"}),
            ("POST cron/end", {"lease": "", "exit_status": 1, "lost": False, "detail": "\n"}),
            ("POST cron/start", {"name": "c", "min_gap_ms": 0, "every_ms": 9, "late_ms": 1,
                                 **terms}),
            ("POST accounts", {"account": "a", "balance": "99", "scale": 2}),
            ("POST jobs", {**job, "op": "transfer", "to": "b", "strategy": "redis"}),
            ("POST jobs", {"op": "multi", "key": "m", "memo": "why", "legs": [
                {"op": "deduct", "account": "a", "amount": "1"},
                {"op": "transfer", "account": "a", "to": "b", "amount": "2"}]}),
            ("POST jobs", {"op": "refund", "key": "r", "original": "k", "amount": "1"}),
            ("POST jobs", {**job, "op": "hold", "expires_ms": 50}),
            ("POST jobs", {"op": "void", "key": "k"}), ("POST accounts/remove", {"account": "a"}),
            ("GET locks", {"name": "é"}), ("GET locks", {"prefix": "*", "limit": 1, "cursor": 0}),
            ("GET locks/watch", {"name": "a", "after": 5, "wait_ms": 1}),
            ("GET cron/runs", {"name": "c", "before_token": 9}), ("GET accounts", {"after": "a"}),
            ("GET accounts/history", {"account": "a", "reverse": "true"}), ("GET status", {}),
            ("GET locks/overview", {"prefix": "*", "limit": 1}), ("GET cluster", {}),
            ("GET cron/output", {"name": "c", "token": 9}),
            ("GET submissions/latest", {"prefix": "a"})]:
        text = (json.dumps(members, ensure_ascii=len(members) % 2) if route.startswith("POST")
                else urlencode(members))
        yield bytes([len(routes) + routes.index(route.replace(" ", " /v1/"))]) + text.encode()
    head = (b"\0POST /v1/locks/acquire HTTP/1.1\r\nHost: [::1]:1\r\n"
            b"Content-Type: application/json\r\n")
    yield head + (b'Transfer-Encoding: chunked\r\nAuthorization: Bearer a\r\n\r\nc\r\n{"name":"a"}'
                  b"\r\n0\r\n\r\nGET /readyz HTTP/1.0\r\n\r\n")
    yield head + b"Content-Length: 99999\r\nExpect: 100-continue\r\nOrigin: http://a\r\n\r\n"
    holder = messages().Hello(session=b"s", host=b"h").SerializeToString()
    for label in (b"baton cron", b"l"):
        for padding in (b"", b"a", b"ab"):
            lease = messages().Resume(token=1 << 43, held_ms=5, receipt=1, claim={
                "names": [b"a" + padding], "ttl_ms": 200, "max_hold_ms": 900, "label": label
            }).SerializeToString()
            yield bytes([1, 10, len(holder), *holder, 18, len(lease), *lease, 24, 1, 32, 1])


def replies():
    reply = messages().Reply
    party = {"host": b"h", "token": 5, "value": b"v"}
    page = reply(locks={"locks": [{"name": b"a", "holders": [party], "holder_count": 1}]})
    news = reply(news={"leases": [{"lease": 3, "kind": kind, "valid_ms": 9} for kind in range(5)]})
    grant = reply(grant={"token": 5, "ttl_ms": 900, "echo_ms": 2**62, "valid_ms": 900})
    yield b"\x06" + pieces(grant, news, page, reply(), reply())
    yield b"\x05" + pieces(page)
    yield b"\xf8\x06\x00\x00\x00\x02\x08\x03"
    for call in range(5):
        for field in messages().LedgerReply.DESCRIPTOR.fields:
            rows = {each.name: [{}] for each in field.message_type.fields
                    if each.type == each.TYPE_MESSAGE and each.label == each.LABEL_REPEATED}
            yield bytes([call]) + pieces(reply(ledger={field.name: rows}))


def job_files():
    table = 'Title,,\n\nKey,Account ID,amount,op,to\nk1,"a ""b""","1,234.50",transfer,c\n'
    yield b"\x00" + table.encode()
    yield b"\x00" + table.replace(",", "\t").encode("utf-16")
    yield b"\x01account;amount\r\ncaf\xe9;1.234,56\r\n"
    yield b'\x01\xef\xbb\xbf{"account": "a", "amount": 1.5e1, "op": "credit"}\n{"key": 1}\n'
    yield b'\x01[{"from": "a", "to": "b", "amount": "$1", "m": {"type": ["CR", "\\ud800"]}},\n{}]'
    yield ('\x01k0,a,1.00\nkey,account,"Amount\n(EUR)",Type,Currency,Net,\nk,a,1,234.50,DR,,\n'
           'l,a,2 €,Refund,usd,-2,"x\ny,a,3"\n,a,3,Total,,3\nm,a,0,,,,\n').encode()
    yield b"\x09Who;Sum;Kind;Note\na;1,5;Haben;CR\nb;2;fee;failed\n"
    yield b"\x01line,key,op,account,to,amount,status,replayed\n2,'=1,credit,'a ',,1.250,applied,\n"


def amounts():
    yield from (b"12.50", b"1.234,5", b"9223372036854775807", b"1'000", b"1e3")


def durations():
    yield from (b"1h30m", b"0.5", b"500ms", b"[::1]:80", b"unix:/a", "é".encode())


TARGETS = {seeds.__name__: seeds
           for seeds in (requests, api, replies, job_files, amounts, durations)}


def write(target, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(TARGETS[target]()):
        (folder / f"seed-{number}").write_bytes(data)
    return sorted(folder.iterdir())


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]))
