"""Every client through the same cases of the ledger."""

from conformance import API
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
        {"name": "other", "token": "other-s3cret", "allow": ["locks"]}]}})
    secured.cluster[1].restart()
    drivers.send("lock", name="{}").expect("denied")
    assert not any("s3cret" in driver.process.output for driver in drivers)
