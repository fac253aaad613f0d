"""Every client through the same cases of the ledger."""

import asyncio
import time

from baton import AsyncClient
from conformance import API, reaching
from harness import DOWN, wait_until


def test_a_job_whose_answer_is_lost_is_unknown_and_applies_once(make_cluster, proxied, baton):
    def balances():
        return {each["balance"] for each in baton.json("account", "list")["accounts"]}

    def lose_the_answers(balance, **keys):
        for proxy in proxies:
            proxy.drop(DOWN)
        jobs = drivers.send("job", op="deduct", account="{}", amount="0.10", **keys)
        wait_until(lambda: balances() == {balance}, "the jobs to be applied")
        return jobs

    drivers, proxies = proxied(make_cluster(1, overrides=API)[0])
    drivers.send("create", account="{}", balance="1.00", scale=2).expect()

    jobs = lose_the_answers("0.90", wait_ms=25000)
    for proxy in proxies:
        proxy.cut()
        proxy.restore()
        proxy.cut()
    jobs.expect(balance="0.90")

    # The later tries surely do nothing, which must not make the client say so of the job.
    jobs = lose_the_answers("0.80", wait_ms=4000)
    for proxy in proxies:
        proxy.refuse()
    jobs.expect("unknown")
    never_sent = drivers.send("job", op="deduct", account="{}", amount="0.10", wait_ms=100)
    drivers.send("lock", name="{}", wait_ms=0).expect("unavailable")
    never_sent.expect("unavailable")
    for proxy in proxies:
        proxy.restore()
        proxy.accept()
    for job in jobs:
        job.driver.send("job", op="deduct", account="{}", amount="0.10",
                        key=job.answer["key"]).expect(balance="0.80", replayed=1)
    assert balances() == {"0.80"}


def test_every_job_of_the_ledger_with_tls_and_tokens(secured, start_drivers):
    drivers = start_drivers(secured.env)
    big = "92233720368547758.07"  # no double holds it
    drivers.send("create", account="{}", balance=big, scale=2).expect()
    drivers.send("create", account="{}", balance="1", scale=2).expect("account_exists")
    drivers.send("create", account="to-{}", balance="0", scale=2).expect()
    deduct = {"op": "deduct", "account": "{}", "amount": "92233720368547748.06", "key": "d-{}"}
    drivers.send("job", **deduct).expect(balance="10.01", replayed=0)
    drivers.send("job", **deduct).expect(balance="10.01", replayed=1)
    drivers.send("job", **{**deduct, "amount": "1"}).expect("key_conflict")
    drivers.send("job", op="deduct", account="{}", amount="11").expect("insufficient_funds")
    drivers.send("job", op="deduct", account="{}", amount="0.001").expect("invalid_amount")
    drivers.send("job", op="credit", account="nobody", amount="1").expect("unknown_account")
    drivers.send("job", op="credit", account="{}", amount="0.99",
                 wait_ms=7200000).expect(balance="11.00")
    drivers.send("job", op="transfer", account="{}", to="to-{}", amount="1").expect(balance="10.00")
    for key in ("taken-{}", "voided-{}"):
        drivers.send("job", op="hold", account="{}", amount="4", key=key).expect()
    drivers.send("account", account="{}").expect(balance="10.00", held="8.00")
    drivers.send("job", op="capture", key="taken-{}", amount="2.50").expect(balance="7.50")
    drivers.send("job", op="void", key="voided-{}").expect()
    drivers.send("job", op="capture", key="voided-{}").expect("hold_settled")
    drivers.send("account", account="{}").expect(balance="7.50", held="0.00")
    drivers.send("lock", name="{}").expect().then("release").expect()

    secured.cluster[0].kill()
    drivers.send("account", account="to-{}").expect(balance="1.00")
    secured.cluster[1].configure({"auth": {"tokens": [
        {"name": "app", "token": "app-s3cret", "allow": ["withdraw"]}]}})
    secured.cluster[1].restart()
    drivers.send("job", op="multi", legs="deduct:{}:1").expect(balances="6.50")
    drivers.send("job", op="refund", original="d-{}").expect("denied")
    secured.cluster[1].configure({"auth": {"tokens": [
        {"name": "other", "token": "other-s3cret", "allow": ["locks"]}]}})
    secured.cluster[1].restart()
    drivers.send("lock", name="{}").expect("denied")
    assert not any("s3cret" in driver.process.output for driver in drivers)


def test_orders_refunds_and_what_the_ledger_remembers_of_them(make_cluster, start_drivers):
    def job(op, key, **keys):
        return drivers.send("job", op=op, key=f"{key}-{{}}", **keys)

    def refund(original, key, **keys):
        return job("refund", key, original=f"{original}-{{}}", **keys)

    def lookup(key):
        return drivers.send("lookup", key=f"{key}-{{}}")

    drivers = start_drivers(reaching(make_cluster(1, overrides=API)))
    for account, balance, scale in (("stock", 3, 0), ("buyer", 10, 2), ("shop", 0, 2)):
        drivers.send("create", account=f"{account}-{{}}", balance=balance, scale=scale).expect()

    legs = "deduct:stock-{}:2,transfer:buyer-{}:shop-{}:7.5,credit:buyer-{}:0.10"
    lookup("order").expect("not_found")
    job("multi", "order", legs=legs, memo="né&1").expect(balances="1,2.50,2.60", replayed=0)
    job("multi", "order", legs=legs).expect(balances="1,2.50,2.60", replayed=1)
    job("multi", "short", legs="deduct:stock-{}:1,deduct:buyer-{}:3").expect(
        "insufficient_funds", leg=2)
    for amount in ("0.001", "0"):
        job("multi", "odd", legs=f"deduct:stock-{{}}:1,deduct:buyer-{{}}:{amount}").expect(
            "invalid_amount", leg=2)
    lookup("order").expect(op="multi", outcome="applied", memo="né&1", fully_refunded=0, legs=(
        "deduct:stock-{}::2,transfer:buyer-{}:shop-{}:7.50,credit:buyer-{}::0.10"))
    lookup("short").expect(outcome="insufficient_funds", leg=2)

    job("deduct", "fee", account="shop-{}", amount="5", memo="m").expect(balance="2.50")
    refund("order", "early").expect("insufficient_funds", leg=2)
    refund("fee", "part", amount="2").expect(amount="2.00", balance="4.50", balances="4.50")
    refund("fee", "much", amount="3.01").expect("exceeds_original")
    lookup("fee").expect(op="deduct", amount="5.00", refunded="2.00", fully_refunded=0)
    refund("fee", "rest", memo="why").expect(amount="3.00", balance="7.50")
    refund("order", "back").expect(amount="", balances="2.50,0.00,3")
    refund("nothing", "no").expect("unknown_job")
    refund("short", "no").expect("not_refundable")
    lookup("order").expect(fully_refunded=1)
    lookup("rest").expect(op="refund", original="fee-{}", amount="3.00", memo="why")

    job("hold", "h", account="buyer-{}", amount="4", memo="trip").expect()
    drivers.send("holds", account="buyer-{}").expect(holds="h-{}:4.00:trip")
    lookup("h").expect(hold="open")
    job("capture", "h", amount="1").expect()
    lookup("h").expect(hold="captured", captured="1.00")
    drivers.send("holds", account="buyer-{}").expect(holds="")
    for call in drivers.send("history", account="shop-{}").expect():
        entries = call.answer["entries"].replace(f"-{call.driver.language}", "").split(",")
        assert {"order:2::né&1", "fee:0::m", "rest:1:fee:why"} <= set(entries)


def test_a_refusal_of_an_order_or_a_refund_ends_the_doubt(make_cluster, proxied):
    drivers, proxies = proxied(make_cluster(1, overrides=API)[0])
    drivers.send("create", account="{}", balance=9, scale=0).expect()
    for status, key, keys in (
            ("ok", "order", {"op": "multi", "legs": "deduct:{}:1,deduct:{}:2"}),
            ("ok", "back", {"op": "refund", "original": "order-{}"}),
            ("exceeds_original", "twice", {"op": "refund", "original": "order-{}"}),
            ("not_refundable", "reverse", {"op": "refund", "original": "back-{}"}),
            ("unknown_job", "stray", {"op": "refund", "original": "nothing"})):
        lost = [proxy.on(f"{key}-".encode(), lambda link: link.cut_at_next(DOWN))
                for proxy in proxies]
        drivers.send("job", key=f"{key}-{{}}", wait_ms=25000, **keys).expect(status)
        assert all(trigger.links for trigger in lost)
    drivers.send("account", account="{}").expect(balance=9)


def test_long_listings_are_whole_and_a_job_file_can_be_cancelled(make_cluster, start_drivers, scope,
                                                                 baton, mysql):
    async def place_holds():
        async with AsyncClient(cluster.api_urls) as client:
            for first in range(0, 1050, 50):
                await asyncio.gather(*(client.hold("held", 1, key=f"h{number:04}", wait=25)
                                       for number in range(first, first + 50)))

    def submit(name, account, rows, *options):
        path = scope.folder / f"{name}.csv"
        path.write_text("op,account,amount,key\n" + "".join(
            f"credit,{account},1,{name}{number}\n" for number in range(rows)))
        baton("submit", path, "--job", name, *options, expect=0)

    def moment():
        """After every entry so far, and before any later one."""
        soon = int(time.time() * 1000) + 2
        wait_until(lambda: time.time() * 1000 > soon + 1)
        return soon

    cluster = make_cluster(1, overrides=API)
    drivers = start_drivers(reaching(cluster))
    for account in ("long", "held", "stuck"):
        baton("account", "create", account, "--balance", 2000, expect=0)
    asyncio.run(place_holds())
    drivers.send("holds", account="held").expect(
        holds=",".join(f"h{number:04}:1:" for number in range(1050)))

    # More than the daemon searches for one page, so that the first is empty.
    submit("many", "long", 20100)
    since = moment()
    baton("credit", "long", 1, "--key", "within", expect=0)
    until = moment()
    baton("credit", "long", 1, "--key", "later", expect=0)
    drivers.send("history", account="long", since=since, until=until).expect(entries="within:0::")

    drivers.send("submission", name="none").expect("not_found")
    drivers.send("submission", name="many", cancel=1).expect("conflict")
    with mysql.holding("SELECT * FROM baton_accounts WHERE id = 'stuck' FOR UPDATE"):
        submit("blocked", "stuck", 3, "--detach")
        drivers.send("submission", name="blocked", cancel=1).expect(state="cancelled")
    drivers.send("submission", name="blocked").expect(state="cancelled", rows=3, applied=0)


def test_a_wrong_url_is_not_taken_for_a_key_without_a_job(make_cluster, start_drivers):
    [daemon] = make_cluster(1, overrides={"api": True})
    for path, is_error in ("", False), ("/wrong", True):
        drivers = start_drivers({"BATON_API": daemon.api_url + path}, ["python", "go", "java"])
        for call in drivers.send("lookup", key="k").expect("not_found"):
            assert ("leg" in call.answer) == is_error, "the drivers give every error a leg"


def test_jobs_that_every_daemon_refuses_cost_their_client_no_lock(make_cluster, make_proxy, mysql,
                                                                  redis, start_drivers):
    """Each refusal sends it to the next daemon, sooner than Redis answers there."""
    database, far = make_proxy(mysql.server), make_proxy(redis)
    cluster = make_cluster(2, ttl="4s", overrides={**API, "mysql": database.settings,
                                                   "redis": far.settings})
    drivers = start_drivers(reaching(cluster), ["c"])  # the others renew over any connection
    leases = drivers.send("lock", name="{}").expect()
    far.on(b"EVALSHA", lambda link: time.sleep(0.1), times=10**6)
    database.refuse()
    for number in range(200):
        drivers.send("job", op="deduct", account="a", amount=1, key=f"{{}}{number}", wait_ms=300)
        time.sleep(0.025)
    leases.then("release").expect()
