"""The driver of the Python client. See ../README.md."""

import asyncio
import os
import sys
import threading
from concurrent.futures import Future

import baton

client = baton.Client()
leases = {}
doomed = {}  # by ID: a Future of what cancels that wait
runs = {}  # by ID: Futures of the order to finish, and of the guard's end
printing = threading.Lock()


class JobFailed(Exception):
    status = "failed"


def say(number, status, **keys):
    with printing:
        print(number, status, *(f"{key}={value}" for key, value in keys.items()), flush=True)


def seconds(keys, *names):
    return {name: int(keys[f"{name}_ms"]) / 1000 for name in names if f"{name}_ms" in keys}


def granted(number, lease):
    leases[number] = lease
    say(number, "ok", token=lease.token)


def lock(number, keys):
    options = {**seconds(keys, "wait", "ttl", "max_hold"), "shared": keys.get("mode") == "shared",
               "permits": int(keys["permits"]) if "permits" in keys else None,
               "also": keys["also"].split(",") if "also" in keys else (),
               "label": keys.get("label"), "value": keys.get("value")}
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
    options = {name: keys[name] for name in ("account", "to", "amount", "key") if name in keys}
    receipt = getattr(client, keys["op"])(**options, **seconds(keys, "wait"))
    say(number, "ok", key=receipt.key, balance=receipt.balance, replayed=int(receipt.replayed))


def create(number, keys):
    client.create_account(keys["account"], keys.get("balance", 0), scale=int(keys.get("scale", 0)))
    say(number, "ok")


def account(number, keys):
    found = client.account(keys["account"])
    say(number, "ok", balance=found.balance, held=found.held)


VERBS = {verb.__name__: verb for verb in (lock, cancel, check, await_loss, release, campaign,
                                          leader, observe, cron, finish, job, create, account)}


def obey(number, verb, *words):
    try:
        VERBS[verb](number, dict(word.split("=", 1) for word in words))
    except (baton.Error, JobFailed) as error:
        print(f"{number}: {error}", file=sys.stderr, flush=True)
        say(number, error.status, key=getattr(error, "key", None) or "")


def main():
    say(0, "ready")
    for line in sys.stdin:
        threading.Thread(target=obey, args=line.split(), daemon=True).start()
    client.close()
    # The interpreter's own exit aborts if a daemon thread is printing just then.
    os._exit(0)


main()
