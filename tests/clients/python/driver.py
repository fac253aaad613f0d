"""The driver of the Python client. See ../README.md."""

import asyncio
import os
import sys
import threading
from concurrent.futures import Future
from datetime import datetime, timedelta, timezone

import baton

client = baton.Client()
leases = {}
doomed = {}  # by ID: a Future of what cancels that wait
runs = {}  # by ID: Futures of the order to finish, and of the guard's end
blocks = {}  # by ID: a Future of the `inside` command
printing = threading.Lock()


class JobFailed(Exception):
    status = "failed"


def say(number, status, **keys):
    with printing:
        print(number, status, *(f"{key}={'' if value is None else value}"
                                for key, value in keys.items()), flush=True)


def fail(number, error):
    print(f"{number}: {error}", file=sys.stderr, flush=True)
    say(number, error.status, key=getattr(error, "key", None), leg=getattr(error, "leg", 0) or 0)


def seconds(keys, *names):
    return {name: int(keys[f"{name}_ms"]) / 1000 for name in names if f"{name}_ms" in keys}


def granted(number, lease):
    leases[number] = lease
    say(number, "ok", token=lease.token)


def lock_options(keys):
    return {**seconds(keys, "wait", "ttl", "max_hold"), "shared": keys.get("mode") == "shared",
            "permits": int(keys["permits"]) if "permits" in keys else None,
            "also": keys["also"].split(",") if "also" in keys else (),
            "holding": [leases[keys["holding"]]] if "holding" in keys else None,
            "label": keys.get("label"), "value": keys.get("value")}


def lock(number, keys):
    options = lock_options(keys)
    if "doomed" in keys:
        asyncio.run(lock_until_cancelled(number, keys["name"], options))
    else:
        granted(number, client.lock(keys["name"], **options).acquire())


async def lock_until_cancelled(number, name, options):
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    doomed.setdefault(number, Future()).set_result(lambda: loop.call_soon_threadsafe(task.cancel))
    try:
        granted(number, await baton.AsyncClient().lock(name, **options).acquire())
    except asyncio.CancelledError:
        say(number, "cancelled")


def nest(number, keys):
    order = blocks[number] = Future()
    with client.lock(keys["name"], **lock_options(keys)) as lease:
        granted(number, lease)
        inner, inner_keys = order.result()
        try:
            with client.lock(inner_keys["name"], **lock_options(inner_keys)):
                say(inner, "ok")
        except baton.Error as error:
            fail(inner, error)


def inside(number, keys):
    blocks[keys["call"]].set_result((number, keys))


def cancel(number, keys):
    doomed.setdefault(keys["call"], Future()).result()()
    say(number, "ok")


def check(number, keys):
    lease = leases[keys["lease"]]
    lease.check()
    say(number, "ok", valid_ms=int(lease.remaining * 1000))


def await_loss(number, keys):
    leases[keys["lease"]].on_loss(lambda: say(number, "lost"))


def release(number, keys):
    leases[keys["lease"]].release()
    say(number, "ok")


def campaign(number, keys):
    granted(number, client.campaign(keys["name"], keys["value"]).acquire())


def shown(holder):
    return {"token": holder.token, "value": holder.value} if holder else {"token": 0, "value": ""}


def leader(number, keys):
    say(number, "ok", **shown(client.leader(keys["name"])))


def observe(number, keys):
    for holder in client.observe(keys["name"]):
        say(number, "change", **shown(holder))


def cron(number, keys):
    order, end = runs[number] = Future(), Future()
    try:
        with client.cron(keys["name"], **seconds(keys, "min_gap")) as lease:
            granted(number, lease)
            if order.result() == "1":
                raise JobFailed
        end.set_result(None)
    except (baton.Error, JobFailed) as error:
        if not order.done():
            raise
        end.set_exception(error)


def finish(number, keys):
    order, end = runs[keys["lease"]]
    order.set_result(keys.get("fail"))
    end.result()
    say(number, "ok")


def job(number, keys):
    options = {name: keys[name] for name in ("account", "to", "amount", "key", "memo", "original")
               if name in keys}
    if "legs" in keys:
        legs = (text.split(":") for text in keys["legs"].split(","))
        options["legs"] = [getattr(baton.Leg, op)(*words) for op, *words in legs]
    receipt = getattr(client, keys["op"])(**options, **seconds(keys, "wait"))
    say(number, "ok", key=receipt.key, replayed=int(receipt.replayed),
        balance=getattr(receipt, "balance", None), amount=getattr(receipt, "amount", None),
        balances=",".join(str(leg.balance) for leg in getattr(receipt, "legs", ())))


def shown_legs(legs):
    return ",".join(f"{leg.op}:{leg.account}:{leg.to or ''}:{leg.amount}" for leg in legs)


def lookup(number, keys):
    found = client.lookup(keys["key"])
    if found is None:
        say(number, "not_found")
        return
    say(number, "ok", op=found.op, outcome=found.status, amount=found.amount, memo=found.memo,
        legs=shown_legs(found.legs), leg=found.leg or 0, original=found.original,
        refunded=found.refunded, fully_refunded=int(found.fully_refunded), hold=found.hold,
        captured=found.captured)


def holds(number, keys):
    say(number, "ok", holds=",".join(f"{each.key}:{each.amount}:{each.memo or ''}"
                                     for each in client.holds(keys["account"])))


def history(number, keys):
    epoch = datetime.fromtimestamp(0, timezone.utc)
    bounds = {name: epoch + timedelta(milliseconds=int(keys[name]))
              for name in ("since", "until") if name in keys}
    say(number, "ok", entries=",".join(
        f"{each.key}:{each.leg or 0}:{each.original or ''}:{each.memo or ''}"
        for each in client.history(keys["account"], **bounds)))


def submission(number, keys):
    found = (client.cancel_submission if "cancel" in keys else client.submission)(keys["name"])
    say(number, "ok", state=found.state, rows=found.rows, applied=found.applied,
        refused=found.refused, replayed=found.replayed)


def create(number, keys):
    client.create_account(keys["account"], keys.get("balance", 0), scale=int(keys.get("scale", 0)))
    say(number, "ok")


def account(number, keys):
    found = client.account(keys["account"])
    say(number, "ok", balance=found.balance, held=found.held)


VERBS = {verb.__name__: verb for verb in (
    lock, nest, inside, cancel, check, await_loss, release, campaign, leader, observe, cron, finish,
    job, lookup, holds, history, submission, create, account)}


def obey(number, verb, *words):
    try:
        VERBS[verb](number, dict(word.split("=", 1) for word in words))
    except (baton.Error, JobFailed) as error:
        fail(number, error)


def main():
    say(0, "ready")
    for line in sys.stdin:
        threading.Thread(target=obey, args=line.split(), daemon=True).start()
    client.close()
    # The interpreter's own exit aborts if a daemon thread is printing just then.
    os._exit(0)


main()
