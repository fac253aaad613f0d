"""One list of jobs, written in many layouts: each gives its balances, or is refused whole."""

import collections
import csv
import io
import json
import os
import random

import pytest

from ledger_kit import balances, open_accounts

ACCOUNTS = ["acme", "globex", "café-zoë", "007", "4711", "+4915112345"]
FILES = int(os.environ.get("BATON_LAYOUTS", 60))
Job = collections.namedtuple("Job", "op account to cents")

HEADINGS = {"key": ["key", "Idempotency-Key", "Job\nkey", "Reference"],
            "account": ["account", "Account ID", "From", "From account no", "customer_id"],
            "amount": ["amount", "Amount (USD)", "AMOUNT\n($)", "Amount in USD", "Net"],
            "op": ["op", "Operation", "Type", "Dr/Cr", "Kind", "Buchungsart", "Info", ""],
            "to": ["to", "To account number", "Beneficiary", "Destination", "Ref 2", ""]}
DIRECTIONS = [("deduct", "credit"), ("Debit", "Credit"), ("DR", "CR"), ("D", "C"), ("-", "+"),
              ("DBIT", "CRDT"), ("Soll", "Haben"), ("out", "in"), ("Withdrawal", "Deposit"),
              ("charge", "refund"), ("", "CR"), ("Payment", "Reversal"), ("Af", "Bij")]
HARMLESS = {"Date": ["2026-06-01", "1/6/2026"], "Currency": ["USD"], "Status": ["paid", "settled"],
            "Memo": ["", "credit card fee", 'the "big" one, again', "two\nlines", "=1+1", "n/a"],
            "Qty": ["1", "12", "4711"], "Country": ["CR", "DE", "US"], "Fee": ["0.30", "-1.25"],
            "Card type": ["Credit", "Debit"], "Payee name": ["Initech", "Hooli, Inc."],
            "Invoice\nnumber": ["INV-1", "2026/17"], "": ["", "", "seen"]}
# Rows that are no jobs, and the column that says so.
STOWAWAYS = [("State", "done", "Failed"), ("Result", "", "declined"), ("Ccy", "USD", "JPY"),
             ("Voided", "no", "yes"), ("Line type", "item", "Subtotal")]


class Layout:
    """Chooses how to write the jobs. `plain` says that nothing in it is open to doubt."""

    def __init__(self, chance, jobs, name):
        self.chance, self.jobs, self.name = chance, jobs, name
        self.plain = chance.random() < 0.5
        self.form = chance.choice([",", ",", ";", "\t", "|", "lines", "array"])
        self.is_json = len(self.form) > 1
        self.european = self.form != "," and chance.random() < 0.4
        self.sign = chance.choice(["{}", "{}", "${}", "{} USD", "USD {}"])
        self.words = chance.choice(DIRECTIONS[:8] if self.plain else DIRECTIONS)
        self.fields = ["account", "amount"] + ["key"] * (chance.random() < 0.7)
        self.fields += ["op"] * any(job.op == "credit" for job in jobs)
        self.fields += ["to"] * any(job.to for job in jobs)
        self.fields += chance.sample(sorted(HARMLESS), chance.randint(0, 5))
        chance.shuffle(self.fields)
        self.headings = {each: chance.choice(HEADINGS.get(each, [each])) for each in self.fields}
        self.options = ["--job", name]
        for number, field in enumerate(self.fields, 1):
            if self.is_json and not self.headings[field]:
                self.headings[field] = f"x{number}"
            if field in HEADINGS and (self.plain or chance.random() < (0.3 if field in ("op", "to")
                                                                       else 0.9)):
                self.options += ["--column", f"{field}={self.headings[field] or f'#{number}'}"]

    def amount(self, cents):
        text = f"{cents // 100:,}.{cents % 100:02}"
        swapped = text.translate(str.maketrans(",.", ".,"))
        return self.sign.format(swapped if self.european else text)

    def row(self, job, key):
        values = {"key": key, "account": job.account, "to": job.to,
                  "amount": self.amount(job.cents),
                  "op": "transfer" if job.to else self.words[job.op == "credit"]}
        return {field: values[field] if field in values else self.chance.choice(HARMLESS[field])
                for field in self.fields}

    def stowaway(self, cents, key):
        return self.row(Job("deduct", "acme", "", cents), key)

    def rows(self):
        rows = [self.row(job, f"{self.name}-{number}") for number, job in enumerate(self.jobs)]
        if self.chance.random() < 0.3:
            rows.insert(self.chance.randrange(len(rows)), self.stowaway(0, ""))
        if not self.plain and self.chance.random() < 0.2:
            heading, good, bad = self.chance.choice(STOWAWAYS)
            self.headings[heading] = heading
            rows = [{**row, heading: good} for row in rows]
            rows.append({**self.stowaway(777, f"{self.name}-x"), heading: bad})
        elif not self.plain and "key" in self.fields and self.chance.random() < 0.2:
            rows.append(self.stowaway(sum(job.cents for job in self.jobs), ""))
        return rows

    def as_table(self, rows):
        lines = []
        for cells in [self.headings.values()] + [row.values() for row in rows]:
            line = io.StringIO()
            csv.writer(line, delimiter=self.form, lineterminator="\n").writerow(cells)
            lines.append(line.getvalue())
        slip = self.chance.random() if not self.plain else 1
        if slip < 0.15:
            lines[0], lines[1] = lines[1], lines[0]
        elif slip < 0.4 and self.form == ",":
            for job in self.jobs:
                amount = self.amount(job.cents)
                lines = [line.replace(f'"{amount}"', amount) for line in lines]
        title = self.chance.choice(["", "", f"Payments{self.form}June\n\n"])
        return (title + "".join(lines)).replace("\n", self.chance.choice(["\n", "\r\n"]))

    def text(self):
        rows = self.rows()
        if not self.is_json:
            return self.as_table(rows).encode(self.chance.choice(["utf-8", "utf-8-sig", "utf-16"]))
        objects = [{self.headings[field]: value for field, value in row.items()} for row in rows]
        if self.form == "array":
            return json.dumps(objects, indent=self.chance.choice([None, 2])).encode()
        return "".join(json.dumps(each) + "\n" for each in objects).encode()


def make_jobs(chance, ops):
    jobs = []
    for op in ops + [chance.choice(ops) for _ in range(4)]:
        account, to = chance.sample(ACCOUNTS, 2)
        cents = chance.randint(1, chance.choice([9_999, 999_999]))
        jobs.append(Job(op, account, to if op == "transfer" else "", cents))
    return jobs


def effect_of(jobs):
    effect = dict.fromkeys(ACCOUNTS, 0)
    for job in jobs:
        effect[job.account] += job.cents if job.op == "credit" else -job.cents
        effect[job.to or job.account] += job.cents if job.to else 0
    return effect


@pytest.mark.sampled
@pytest.mark.parametrize("ops", ["deduct", "deduct credit", "deduct transfer",
                                 "deduct credit transfer"])
def test_no_layout_gives_other_balances(baton, daemon, mysql, ops):
    open_accounts(baton, *ACCOUNTS, balance=10**12, scale=2)
    jobs = make_jobs(random.Random(ops), ops.split())
    outcomes = collections.Counter()
    for number in range(FILES):
        layout = Layout(random.Random(f"{ops} {number}"), jobs, f"layout{number}")
        text, before = layout.text(), balances(mysql)
        run = baton("submit", "-", *layout.options, stdin=text)
        moved = {name: units - before[name] for name, units in balances(mysql).items()}
        refused = run.returncode == 65 and not layout.plain
        expected = (65, effect_of([])) if refused else (0, effect_of(jobs))
        assert (run.returncode, moved) == expected, (number, layout.options, text, run.stderr)
        outcomes[refused] += 1
    assert outcomes[True] >= FILES // 20 and outcomes[False] >= FILES // 3
