"""Multis and refunds: all or none, exactly once, and never more back than was taken."""

import collections
import random

import pytest

from apikit import ON, Api
from harness import wait_until
from ledger_kit import (assert_clean_audit, balances, locked, open_accounts, plant_accounts,
                        waiting_statements)
from lockkit import Wire, messages, status_of

OPERATIONS = ["deduct", "credit", "transfer"]
MULTI, REFUND = 8, 9


def multi(key, legs, **more):
    """A leg is (operation, account, receiver or "", amount)."""
    return {"operation": MULTI, "key": key.encode(), **more, "legs": [
        {"operation": OPERATIONS.index(op), "account": account.encode(), "to": to.encode(),
         "amount": b"%d" % amount} for op, account, to, amount in legs]}


def refund(key, original, amount=0):
    return {"operation": REFUND, "key": key.encode(), "original": original.encode(),
            "amount": b"%d" % amount if amount else b""}


def all_at_once(cluster, jobs):
    wires = [Wire(daemon) for daemon in cluster]
    sent = [(wire := wires[i % len(wires)], wire.send(ledger={"job": job}, timeout_ms=25000))
            for i, job in enumerate(jobs)]
    return [wire.reply(number) for wire, number in sent]


@pytest.mark.both_stores
def test_legs_apply_in_order_and_a_refusal_names_its_leg_for_good(baton, daemon, mysql):
    open_accounts(baton, "alice", "shop", balance=10, scale=2)
    open_accounts(baton, "tea", balance=3)
    order = "credit alice 5 transfer alice shop 12.5 deduct tea 2 deduct tea 1".split()
    first = baton.json("multi", "--key", "o1", *order)
    assert [(leg["op"], leg["amount"], leg["balance"]) for leg in first["legs"]] == [
        ("credit", "5.00", "15.00"), ("transfer", "12.50", "2.50"), ("deduct", "2", "1"),
        ("deduct", "1", "0")]
    assert baton.json("multi", "--key", "o1", *order) == {**first, "replayed": True}

    short = ["multi", "--key", "o2", "transfer shop alice 1", "deduct tea 1", "credit shop 1"]
    refused = baton.json(*short, expect=1)
    assert (refused["status"], refused["leg"], refused["balance"]) == ("insufficient_funds", 2, "0")
    assert "leg 2" in refused["error"] and "'tea'" in refused["error"]
    baton("credit", "tea", 5, expect=0)
    assert baton.json(*short, expect=1) == {**refused, "replayed": True}
    assert balances(mysql) == {"alice": 250, "shop": 2250, "tea": 5}
    assert [entry["key"] for entry in baton.json("account", "history", "shop")["entries"]] == [
        None, "o1"]

    for other in (["deduct", "alice", 1], ["credit", "alice", 5], ["hold", "alice", 1],
                  ["multi", *order[:-3]], ["multi", *order[:-1], 2], ["refund", "o2x"],
                  ["multi", *order[:7], *order[10:], *order[7:10]]):
        assert baton.json(*other, "--key", "o1", expect=1)["status"] in (
            "key_conflict", "unknown_job" if other[0] == "refund" else "")
    assert baton.json("capture", "o1", expect=1)["status"] == "unknown_hold"
    assert_clean_audit(baton)


def test_a_multi_that_cannot_be_meant_takes_no_key(baton, daemon, mysql):
    open_accounts(baton, "a", "b")
    for legs, code, said in [
            (["deduct a 1", "deduct b 1.5"], 65, "leg 2"),
            (["deduct a 1", "credit b 0"], 65, "leg 2"),
            (["deduct a 1", "transfer a a 1"], 64, "leg 2"), (["deduct", "a"], 64, "leg 1"),
            (["deduct a 1", "hold a 1"], 64, "leg 2"), (["deduct a 1"] * 65, 64, "at most 64")]:
        assert said in baton("multi", "--key", "k", *legs, expect=code).stderr
    assert "after the earlier legs, 'a' had too little for 60: its balance was 45;" in baton(
        "multi", "--key", "twice", "transfer b a 5", "deduct a 60", "deduct a 60", expect=1).stderr
    assert "needs --key" in baton("multi", "deduct a 1", expect=64).stderr
    baton("multi", "--key", "k", "--strategy", "redis", "deduct a 1", expect=64)
    baton("multi", "--key", "k", "--strategy", "for-update-as-listed", "deduct a 1", expect=77)
    baton("multi", "--key", "k", *["transfer a b 1"] * 64, expect=0)
    assert balances(mysql) == {"a": 36, "b": 164}


@pytest.mark.parametrize("strategy", [b"batch", b"for-update"])
def test_200_shuffled_orders_share_a_coupon_that_runs_out(baton, cluster, mysql, strategy):
    plant_accounts(mysql, ["stock", *(f"points/{i}" for i in range(20))], 1000)
    plant_accounts(mysql, ["coupon"], 100)
    shuffle = random.Random(1).shuffle
    orders = []
    for i in range(200):
        orders.append([("deduct", "stock", "", 2), ("deduct", "coupon", "", 1),
                       ("deduct", f"points/{i % 20}", "", 7)])
        shuffle(orders[-1])
    replies = all_at_once(cluster, [multi(f"o{i}", legs, strategy=strategy)
                                    for i, legs in enumerate(orders)])
    expected = collections.Counter({"stock": 1000, "coupon": 100},
                                   **{f"points/{i}": 1000 for i in range(20)})
    for legs, reply in zip(orders, replies):
        if status_of(reply) == "ok":
            expected.subtract({account: amount for _, account, _, amount in legs})
        else:
            assert status_of(reply) == "insufficient_funds"
            assert legs[reply.ledger.job.leg - 1][1] == "coupon"
    assert balances(mysql) == expected and (expected["coupon"], expected["stock"]) == (0, 800)
    assert cluster.metric("baton_deadlocks_total") == 0
    assert_clean_audit(baton)


def test_orders_that_wait_for_one_account_share_a_commit_and_hold_up_nobody(baton, daemon, mysql):
    buyers = [f"buyer/{i}" for i in range(60)]
    plant_accounts(mysql, ["hot", "blocked", *buyers], 100)
    wire = Wire(daemon)

    def send(key, *accounts):
        legs = [("deduct", account, "", 1) for account in accounts]
        return wire.send(ledger={"job": multi(key, legs)}, timeout_ms=25000)

    with locked(mysql, "blocked"):
        with locked(mysql, "hot"):
            sent = [send(buyer, buyer, "hot") for buyer in buyers]
            wait_until(lambda: waiting_statements(mysql))
            stuck = send("stuck", "hot", "blocked")
            assert status_of(wire.reply(send("alone", buyers[0]))) == "ok"
        assert {status_of(wire.reply(number)) for number in sent} == {"ok"}
        assert daemon.metric("baton_batch_size_count") < 15
        wait_until(lambda: waiting_statements(mysql))
        assert status_of(wire.reply(send("later", "hot"))) == "ok"
    assert status_of(wire.reply(stuck)) == "ok" and balances(mysql)["hot"] == 38


def test_a_refund_gives_back_what_was_taken_and_no_more(baton, daemon, mysql):
    open_accounts(baton, "a", "b", scale=2)
    for words in ("deduct a 30 --key d", "transfer a b 20 --key t", "hold a 10 --key h",
                  "credit a 1 --key c", "hold a 1 --key v", "void v",
                  "multi --key m credit b 4 transfer b a 124"):
        baton(*words.split(), expect=0)
    baton("deduct", "a", 999, "--key", "short", expect=1)

    def back(original, *amount, key, expect=0):
        answer = baton.json("refund", original, *amount, "--key", key, expect=expect)
        return (answer["amount"], answer["balance"]) if "amount" in answer else answer["status"]

    assert back("d", "0.5", key="r1") == back("d", "0.50", key="r1") == ("0.50", "175.50")
    assert back("d", key="r1", expect=1) == back("t", "0.5", key="r1", expect=1) == "key_conflict"
    assert back("d", "29.51", key="r2", expect=1) == "exceeds_original"
    assert back("d", "0.001", key="r2", expect=65) == "invalid_amount"
    assert back("d", key="r2") == back("d", key="r2") == ("29.50", "205.00")
    assert back("d", key="r3", expect=1) == "exceeds_original"
    for original in ("h", "v", "c", "short", "r1"):
        assert back(original, key="r3", expect=1) == "not_refundable"
    assert back("m", 1, key="r3", expect=1) == "not_refundable"
    assert back("nothing", key="r3", expect=1) == "unknown_job"
    baton("refund", "d", "--key", "d", expect=64)

    baton("capture", "h", 6, expect=0)
    assert back("h", 7, key="r3", expect=1) == "exceeds_original"
    assert back("h", key="r3") == ("6.00", "205.00")
    assert "'b' had too little for 20" in baton("refund", "t", "--key", "r4", expect=1).stderr
    assert back("m", key="r5") == back("m", key="r5") == "applied"
    assert back("m", key="r6", expect=1) == "exceeds_original"
    assert back("t", key="r4", expect=1) == "insufficient_funds"
    assert back("t", key="r6") == ("20.00", "101.00")
    assert balances(mysql) == {"a": 10100, "b": 10000}
    assert baton.json("deduct", "a", 30, "--key", "d")["replayed"]
    assert "baton credit" not in baton("deduct", "a", 7, "--key", "d", expect=1).stderr
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_racing_refunds_never_pass_the_original(baton, cluster, mysql):
    open_accounts(baton, "a", "b", balance=1000)
    for words in ("deduct a 100 --key d", "transfer a b 100 --key t",
                  "multi --key m deduct a 50 deduct b 50"):
        baton(*words.split(), expect=0)
    jobs = [refund(f"{original}-{i // 2}", original, 0 if original == "m" else 7)
            for original in "dtm" for i in range(80)]
    applied = {job["key"] for job, reply in zip(jobs, all_at_once(cluster, jobs))
               if status_of(reply) == "ok"}
    assert collections.Counter(key[:1] for key in applied) == {b"d": 14, b"t": 14, b"m": 1}
    assert balances(mysql) == {"a": 996, "b": 1002}
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_a_refund_reads_its_original_again_under_the_lock(baton, daemon, mysql):
    """As when a crash of MySQL takes back a job that could already be read."""
    open_accounts(baton, "a")
    baton("deduct", "a", 5, "--key", "d", expect=0)
    with locked(mysql, "a") as cursor:
        waiting = baton.start("--json", "refund", "d", "--key", "r", "-w", 25)
        wait_until(lambda: waiting_statements(mysql))
        cursor.execute("DELETE FROM baton_journal WHERE job_key = 'd'")
        cursor.execute("UPDATE baton_accounts SET balance = 100, version = 1 WHERE id = 'a'")
        cursor.execute("COMMIT")
    assert waiting.wait() == 1 and waiting.json["status"] == "unknown_job"
    assert balances(mysql) == {"a": 100}


class Model:
    """Knows nothing of journals."""

    def __init__(self, funds):
        self.funds, self.jobs, self.left = funds, {}, {}

    def run(self, legs):
        after = dict(self.funds)
        for number, (op, account, to, amount) in enumerate(legs, start=1):
            if account not in after or (to and to not in after):
                return "unknown_account", number
            after[account] += amount if op == "credit" else -amount
            if after[account] < 0:
                return "insufficient_funds", number
            if to:
                after[to] += amount
        self.funds = after
        return "ok", 0

    def multi(self, key, legs):
        if key not in self.jobs:
            self.jobs[key] = legs, self.run(legs)
            self.left[key] = self.jobs[key][1][0] == "ok"
        return self.jobs[key][1] if self.jobs[key][0] == legs else ("key_conflict", 0)

    def refund(self, key, original):
        if original not in self.jobs:
            return "unknown_job", 0
        legs, (status, _) = self.jobs[original]
        if status != "ok" or isinstance(legs, str):
            return "not_refundable", 0
        if key not in self.jobs and not self.left[original]:
            return "exceeds_original", 0
        if key not in self.jobs:
            self.jobs[key] = original, self.run([
                (op, to, account, amount) if to else
                ("deduct" if op == "credit" else "credit", account, "", amount)
                for op, account, to, amount in reversed(legs)])
            self.left[original] = self.jobs[key][1][0] != "ok"
        return self.jobs[key][1] if self.jobs[key][0] == original else ("key_conflict", 0)


def test_random_orders_and_refunds_agree_with_a_model(baton, daemon, mysql):
    draw, wire, seen = random.Random(19), Wire(daemon), set()
    plant_accounts(mysql, "abcd", 30)
    model = Model(dict.fromkeys("abcd", 30))

    def random_multi():
        key = f"k{draw.randrange(500)}"
        earlier = model.jobs.get(key, [""])[0]
        if isinstance(earlier, list) and draw.random() < 0.5:
            return key, earlier
        pairs = [draw.sample("abcdx" if draw.random() < 0.1 else "abcd", 2)
                 for _ in range(draw.randint(1, 5))]
        return key, [(op := draw.choice(OPERATIONS), account, to if op == "transfer" else "",
                      draw.randint(1, 25)) for account, to in pairs]

    for _ in range(40):
        rows, expected = [], []
        for _ in range(draw.randint(1, 12)):
            key, legs = random_multi()
            rows.append(multi(key, legs))
            expected.append(model.multi(key, legs))
        results = wire.call(ledger={"apply_rows": {"jobs": rows}}).ledger.rows.results
        got = [(messages().Status.Name(row.status)[7:].lower(), row.leg) for row in results]
        for _ in range(6):
            key, original = (f"k{number}" for number in draw.sample(range(500), 2))
            original = draw.choice([original, *(other for other in model.left if other != key)])
            reply = wire.call(ledger={"job": refund(key, original)})
            got.append((status_of(reply), reply.ledger.job.leg))
            expected.append(model.refund(key, original))
        assert got == expected and balances(mysql) == model.funds
        seen |= {status for status, _ in got}
    assert len(seen) == 7
    assert_clean_audit(baton)


def test_the_audit_finds_half_an_order_and_refunds_beyond_the_original(baton, daemon, mysql):
    open_accounts(baton, "a", "b", "c")
    for words in ("multi --key m deduct a 1 deduct b 2", "deduct c 5 --key d", "deduct c 9 --key e",
                  "refund e --key r", "refund d 1 --key s"):
        baton(*words.split(), expect=0)
    assert_clean_audit(baton)

    def faults():
        report = baton.json("audit", expect=1)
        assert report["details"] == [] and report["mismatches"] == len(report["jobs"])
        return {job["key"]: job["problem"] for job in report["jobs"]}

    # Each edit keeps the sums of every account right.
    mysql.query("DELETE FROM baton_journal WHERE job_key = 'm' AND account = 'b'")
    mysql.query("UPDATE baton_accounts SET balance = 100, version = 1 WHERE id = 'b'")
    assert list(faults()) == ["m"] and "the job 'm'" in baton("audit", expect=1).stdout
    mysql.query("UPDATE baton_journal SET other = 'd' WHERE job_key = 'r' AND part = 0")
    assert "disagrees" in faults()["d"] and "disagrees" in faults()["e"]
    mysql.query("UPDATE baton_refunds SET original_key = 'd'")
    assert faults().keys() == {"m", "d"} and "more of it" in faults()["d"]


def test_orders_over_http(make_cluster, baton, mysql):
    api = Api(make_cluster(1, overrides=ON)[0])
    open_accounts(baton, "a", "b", scale=2)
    legs = [{"op": "deduct", "account": "a", "amount": "1.5"},
            {"op": "transfer", "account": "b", "to": "a", "amount": "2"}]
    done = api.post("jobs", op="multi", key="m", legs=legs, memo="tea")
    assert [leg["balance"] for leg in done["legs"]] == ["98.50", "98.00"]
    assert api.post("jobs", expect=409, op="multi", key="n",
                    legs=[legs[0], {**legs[1], "amount": "99"}])["leg"] == 2
    for bad, said in [([], "1 to 64"), ([legs[0]] * 65, "1 to 64"), (["a"], "1 to 64"),
                      ([legs[0], {**legs[0], "to": "b"}], "leg 2"), ([legs[0], 1], "'legs'"),
                      ([{**legs[0], "amount": 1}], "'amount' must be a string"),
                      ([{**legs[0], "memo": "x"}], "'memo' is unknown"),
                      ([{**legs[0], "op": [{}]}], "'op'"), (None, "'legs' is missing")]:
        assert said in api.post("jobs", expect=400, op="multi", key="x", legs=bad)["error"]
    twice = ('{"op": "multi", "key": "x", "legs": '
             '[{"op": "deduct", "account": "a", "amount": "1", "amount": "9"}]}')
    assert "given twice" in api.send("POST", "/v1/jobs", twice).reply(400)["error"]
    api.post("jobs", expect=400, op="refund", key="x", original="m", amount="")

    assert api.post("jobs", op="refund", key="r", original="m")["legs"][0]["to"] == "b"
    for key in "mnr":
        assert api.get("jobs", key=key)["job"] == baton.json("lookup", key)
    api.get("jobs", expect=404, key="x")
    assert api.get("accounts/history", account="a")["entries"] == baton.json(
        "account", "history", "a")["entries"]
    assert balances(mysql) == {"a": 10000, "b": 10000}
