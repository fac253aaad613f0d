"""A job file means what its writer meant, or is refused whole with the way out."""

import io
import itertools
import json
import re
import shlex
import zipfile

import pytest

from ledger_kit import balances, open_accounts

HEAD = "key,account,amount"
ACCOUNTS = ["acme", "globex", "1", "2", "3", "007", "500100"]


class Desk:
    """Submits files on one ledger, each with keys and a name of its own."""

    def __init__(self, baton, mysql):
        self.baton, self.mysql, self.numbers = baton, mysql, itertools.count()

    def submit(self, text, options=""):
        number = next(self.numbers)
        if isinstance(text, str):
            text = re.sub(r"\bk(\d)\b", rf"key{number}-\1", text)
        before = balances(self.mysql)
        run = self.baton("submit", "-", "--job", f"job-{number}", *shlex.split(options), stdin=text)
        return run, {name: units - before[name] for name, units in balances(self.mysql).items()
                     if units != before[name]}

    def moves(self, text, expected, options=""):
        run, moved = self.submit(text, options)
        assert (run.returncode, moved) == (0, expected), (text, run.stderr)
        return run

    def refuses(self, text, *said, options=""):
        run, moved = self.submit(text, options)
        assert (run.returncode, moved) == (65, {}), (text, run.stderr)
        assert all(words in run.stderr for words in said), (text, run.stderr)
        return run


@pytest.fixture
def desk(baton, daemon, mysql):
    open_accounts(baton, *ACCOUNTS, balance=1000000, scale=2)
    return Desk(baton, mysql)


def beside(heading, first, second):
    """acme pays 10.00 and 30.00, if the last column is ignored."""
    return f"{HEAD},{heading}\nk1,acme,10.00,{first}\nk2,acme,30.00,{second}\n"


BOTH_DEDUCTED = {"acme": -4000}


def test_a_column_that_gives_the_direction_is_never_ignored(desk):
    for heading, debit, credit in [
            ("Type", "Debit", "Credit"), ("Dr/Cr", "DR", "CR"), ("Memo", "debit", "CREDIT"),
            ("CdtDbtInd", "DBIT", "CRDT"), ("S/H", "S", "H"), ("Art", "Soll", "Haben"),
            ("'Af Bij'", "Af", "Bij"), ("x", "D", "C"), ("Sign", "-", "+"), ("Flow", "out", "in"),
            ("Sens", "Débit", "Crédit"), ("'摘要'", "支出", "收入"), ("'#4'", "Dr.", "Cr."),
            ("y", "De\u0301bit", "Cre\u0301dit"), ("z", "ＤＲ", "Ｃｒｅｄｉｔ")]:
        text = beside("" if heading == "'#4'" else heading.strip("'"), debit, credit)
        desk.refuses(text, "line 3, column 4", f"--column op={heading}", f"--ignore {heading}")
        desk.moves(text, {"acme": 2000}, f"--column op={heading}")
        desk.moves(text, BOTH_DEDUCTED, f"--ignore {heading}")


@pytest.mark.long
def test_a_word_that_depends_on_the_side_is_asked_about(desk):
    for heading, first, second in [
            ("Type", "charge", "refund"), ("Category", "Fee", "Top-up"), ("", "", "Deposit"),
            ("Transaction type", "POS purchase", "ACH_CREDIT"), ("Details", "", "Chargeback"),
            ("event", "charge.succeeded", "charge.refunded"), ("Direction", "1", "-1"),
            ("Type", "Debit", "Goodwill"), ("Transaction code", "27", "22"),
            ("Label", "Invoice", "Partial refund"), ("Payment method", "Card", "Refund"),
            ("Card Debit/Credit", "D", "C"), ("Card Transaction Type", "Debit", "Credit"),
            ("Details", "ACH_DEBIT", "ACH_CREDIT"), ("Source", "ACH Debit", "ACH Credit"),
            ("Description", "Express Checkout Payment", "Payment Refund"), ("Type", "1", "-1"),
            ("Type", "Spend Money", "Receive Money"), ("Type", "Sale", "Wallet top-up"),
            ("Source", "Receivable Invoice", "Receivable Credit Note"),
            ("Type", "Sale", "Sales Return"), ("Code", "01 - Debit", "02 - Credit"),
            ("Category", "Sale", "Refund issued"), ("Source", "Spend Money", "Receive Money"),
            ("Belegart", "Rechnung", "Kundengutschrift"), ("Type", "ACCREC", "ACCRECCREDIT"),
            ("Type", "Invoice", "Payment"), ("Type", "Subscription", "Return"),
            ("Description", "Invoice 1042", "Credit note 17"), ("Memo", "rent", "Partial refund"),
            ("Memo", "rent", "Refund of a duplicate payment"),
            ("Deposit/Withdrawal", "D", "D"), ("Sale/Return", "S", "R"),
            ("Posting Key", "40", "50"), ("Type", "D", "W")]:
        desk.refuses(beside(heading, first, second), "--column op=", "--ignore")
    text = beside("Type", "Charge", "Refund")
    desk.refuses(text, "--op Charge=deduct", options="--column op=Type")
    desk.moves(text, {"acme": 2000}, "--column op=type --op charge=deduct --op REFUND=credit")
    desk.refuses(text, "'Charge'", options="--op credit")
    text = beside("Type", "DR", "")
    desk.refuses(text, "the operation is empty", options="--column op=Type")
    desk.moves(text, {"acme": 2000}, "--column op=Type --op credit")
    desk.refuses(f"{HEAD},op,Type\nk1,acme,1,credit,Debit\n", "--column op=Type --ignore op")
    desk.refuses(beside("Type", "D", "W"), "--op D=", options="--column op=Type --op W=deduct")
    desk.refuses(beside("Charge/Refund", "C", "C"), "--op C=", options="--column op=#4")
    desk.refuses(beside("Type", "C", "P"), "--op C=", options="--column op=Type --op P=credit")
    desk.refuses(beside("Category", "Store credit", "Refund"), "'Refund'", "'Store credit'")
    desk.refuses(f"{HEAD},op,Status\nk1,acme,1,debit,Reversed\n", "delete them")
    desk.refuses(beside("Type", "Debit", "Penalty"), "--op Penalty=OP")
    desk.refuses(beside("Type", "Debit", "long " * 12), "--op WORD=OP")
    for label in ["Transfer in", "Incoming", "Refund"]:
        desk.refuses(f"{HEAD},to,Type\nk1,acme,1,globex,{label}\n", "swap the two accounts")
    desk.moves("from,to,amount,Type\nacme,globex,1,Refund\n", {"acme": -100, "globex": 100})
    desk.refuses(beside("Type", "Debit", "Transfer"), "--column to=HEADING")


@pytest.mark.long
def test_other_columns_that_could_change_a_row_are_refused(desk):
    for heading, first, second in [
            ("Credit", "0.00", "30.00"), ("Is refund", "false", "true"), ("is_debit", "Y", "N"),
            ("Amount Refunded", "0", "5.00"), ("Net", "-10.00", "30.00"), ("Voided", "", "x"),
            ("Status", "Paid", "Failed"), ("Status", "Completed", "Pending"),
            ("Status", "ok", "payment_declined"), ("Note", "", "Subtotal"),
            ("Unit", "cents", "cents"), ("Amount (EUR)", "9.20", "27.60"),
            ("Currency", "EUR", "JPY"), ("", "usd", "gbp"), ("Währung", "€", "$"),
            ("Debit", "10.00", ""), ("Dr/Cr", "Dr", ""), ("Net", "9.41", "-30.00"),
            ("Captured", "true", "false"), ("pending", "0", "1"),
            ("Status", "Posted", "Pending approval"), ("Refund (Y/N)", "N", "Y"),
            ("Credit Ind", "", "X"), ("voided_at", "", "2026-05-01"), ("Notes", "", "CANCELLED"),
            ("ccy", "US Dollar", "Swiss franc"), ("Destination account", "", "nobody")]:
        text = beside(heading, first, second)
        advice = re.search(r"pass (--ignore .*)", desk.refuses(text, "column 4").stderr)
        desk.moves(text, BOTH_DEDUCTED, advice[1])
    desk.refuses(f"{HEAD},Currency\nk1,acme,$10.00,EUR\n", "amounts are in $")


@pytest.mark.sampled
@pytest.mark.parametrize("out, into", [("Debit", "Credit"), ("Money Out (GBP)", "Money In (GBP)"),
                                       ("Soll in EUR", "Haben in EUR"), ("Paid out", "Paid in EUR"),
                                       ("Amount Out (USD)", "Amount In (USD)"),
                                       ("Amount to debit", "Amount to credit"),
                                       ("Withdrawals", "Total net refund (USD)")])
def test_amounts_under_a_heading_for_money_in_are_not_deducted_or_dropped(desk, out, into):
    two_sides = f"key,account,{out},{into}\nk1,acme,10.00,0.00\nk2,acme,0.00,30.00\n"
    desk.refuses(two_sides, "line 3", "skipped", options=f"--column 'amount={out}'")
    desk.refuses(two_sides.replace(",0.00", ","), "one column", options=f"--column 'amount={out}'")
    one_side = f"key,account,{into}\nk1,acme,1\n"
    desk.refuses(one_side)
    desk.refuses(one_side, "--op credit", options=f"--column 'amount={into}'")
    desk.moves(one_side, {"acme": 100}, f"--column 'amount={into}' --op credit")


def test_a_column_of_existing_accounts_is_never_ignored(desk):
    for heading, first, second in [
            ("Beneficiary", "", "globex"), ("Note", "rent", "globex"), ("", "", "globex"),
            ("Ref", "A-17", "007"), ("Ref", "1", "2"), ("Ref", "123456", "500100"),
            ("Payee", "Corner shop", "3")]:
        desk.refuses(beside(heading, first, second), "which is an account", "--column to=")
    desk.moves(beside("Payee", "", "globex"), {"acme": -4000, "globex": 3000}, "--column to=Payee")
    many = f"{HEAD},Ref\n" + "".join(f"r{n},acme,0.01,INV-{n}\n" for n in range(3000))
    desk.refuses(many + "last,acme,1,globex\n", "line 3002", "'globex'")
    desk.moves(many, {"acme": -3000})


@pytest.mark.long
def test_columns_that_change_nothing_are_named_and_ignored(desk):
    for heading, first, second in [
            ("Type", "Debit", "Debit"), ("Type", "Subscription", "Usage"), ("Dr/Cr", "DR", "D"),
            ("Type", "Debit", "Fee"), ("Currency", "EUR", "eur"), ("Currency", "$", "USD"),
            ("Memo", "credit card fee", "Refund desk rent"), ("Card type", "Debit", "Credit"),
            ("Payment method", "Credit card", "Transfer"), ("Country", "DE", "CR"),
            ("Grade", "D", "C"), ("Plan", "Plus", "Plus"), ("Status", "Pending", "Pending"),
            ("Qty", "1", "2"), ("No", "2", "3"), ("Batch", "3", "44"), ("Customer", "acme", "acme"),
            ("Payee", "Corner shop", "Initech"), ("Credit limit", "500", "500"),
            ("Credit", "0.00", "-"), ("Net", "-10.00", "-30.00"), ("Fee", "0.30", "0.90"),
            ("Name", "Bob", "Pen"), ("From", "2026-01-01", "2026-02-01"), ("Note", "-", "n/a"),
            ("Amount (USD)", "10", "$30.00"), ("Receipt no", "R-1", "R-2"),
            ("Product CD", "A7", "B2"), ("Sign off", "JB", "MK"), ("S&H", "2.50", "3.00"),
            ("Unit", "h", "h"), ("State", "CT", "IN"), ("Method", "Transfer", "Cash"),
            ("Refund", "FALSCH", "Not refunded"), ("Memo", "rent", "security deposit"),
            ("Status", "Payment received", "Paid"), ("Authorization", "A1B2", "C3D4"),
            ("Deduction Type", "Income Tax", "Pension"), ("Pay Type", "S", "H"),
            ("Terms", "Due on receipt", "Due on receipt"), ("Unit", "credits", "credits"),
            ("Description", "Monthly fee", "API credits"), ("Metric", "tokens_in", "tokens_out"),
            ("Order Type", "Walk-in", "Online"), ("Customer Type", "Credit Union", "Bank"),
            ("Call Type", "Inbound", "Outbound"), ("Bill-to Account", "acme", "acme"),
            ("Variance Amount", "5.00", "-5.00"), ("Service Type", "Error monitoring", "Logs"),
            ("Description", "Total for June", "Order cancelled"),
            ("Transaction ID", "22", "32")]:
        run = desk.moves(beside(heading, first, second), BOTH_DEDUCTED)
        assert f"ignoring the columns '{heading}'" in run.stderr
    desk.moves(f"{HEAD},op,Reason,Dr/Cr\nk1,acme,1,credit,Refund,CR\n", {"acme": 100})
    desk.moves(f"{HEAD},op,Type\nk1,acme,3,deduct,Debit\nk2,acme,1,credit,Adjustment\n",
               {"acme": -200})
    desk.moves(f"{HEAD},op,Net,Tax amount,Total\nk1,acme,3,deduct,2,1,3\nk2,acme,1,credit,1,1,1\n",
               {"acme": -200})
    desk.moves(f"{HEAD},to,Type,Approved by\nk1,acme,1,globex,Transfer,007\n",
               {"acme": -100, "globex": 100})
    headings = [f"A rather long heading, number {number}" for number in range(500)]
    run = desk.moves(f'{HEAD},"' + '","'.join(headings) + '",\nk1,acme,1' + ",x" * 501 + "\n",
                     {"acme": -100})
    assert all(f"'{heading}'" in run.stderr for heading in headings)
    assert "number 504" in run.stderr


def test_a_comma_or_a_quote_with_two_readings_is_refused(desk):
    for text in [f"{HEAD},note\nk1,acme,1,234.50,\n", f"{HEAD},note\nk1,acme,12,50,\n",
                 f"{HEAD},note\nk1,acme,1,234.50\n", f"{HEAD},,\nk1,acme,1,234,567\n",
                 f"{HEAD},a,b\nk1,acme,$1,234,567.00,,\n", f"{HEAD},x\nk1,acme,1,000\n",
                 f"{HEAD},Qty\nk1,acme,5,1\nk2,acme,1,200,\n",
                 f"{HEAD},Fee\nk1,acme,1,234.50\nk2,acme,5.00,\n",
                 f"{HEAD},Ref\nk1,acme,1,234.50\n",
                 "account,amount,key\nacme,1,234.50\n",
                 f"{HEAD},Qty\nk1,acme,5\nk2,acme,1,200\n"]:
        desk.refuses(text, "split at its comma")
    desk.refuses(f"{HEAD},note\nk1,acme,1,234.50,\n", "split", options="--ignore note")
    desk.refuses(beside("note", "rent", "x") + "k3,acme,1,234.50\n", "split",
                 options="--ignore note")
    desk.moves(f"{HEAD},note\nk1,acme,1,234\n", {"acme": -100}, "--ignore note")
    desk.moves(f"{HEAD},Balance\nk1,acme,10,990.00\n", {"acme": -1000})
    desk.moves(f"{HEAD},Qty\nk1,acme,1,200\nk2,acme,2,12\n", {"acme": -300})
    desk.moves(f"{HEAD},Qty\nk1,acme,1,200,\nk2,acme,2.50,12,\n", {"acme": -350})
    desk.moves(f"{HEAD},note\nk1,acme,1,fine,\nk2,acme,2,fine\n", {"acme": -300})
    desk.refuses("key;name;account;amount;x\nk1;a;acme;1;\nk2;b;c;007;5.00;\n", "wrong headings")
    desk.refuses(f'{HEAD},size\nk1,acme,1,"5\nk2,acme,2,7"\n', "encloses")
    desk.refuses('key,size,account,amount\nk1,"5,acme,1\nk2,7",acme,2\n', "encloses")
    desk.refuses(f'{HEAD},"size\nk1,acme,1,5"\nk2,acme,2,7\n', "line 1", "encloses")
    desk.moves(f'{HEAD},address\nk1,acme,1,"1 High St,\nLeeds, LS1, UK"\n', {"acme": -100})


def test_a_job_above_the_header_is_no_title(desk):
    for above in ["k1,acme,1.00", "k1,acme,1", "k1,nobody,1.00", ",acme,$5", "Report\nk1,007,-2",
                  '12" pipe,acme,5', '"k1,acme,5', "Smith, J,acme,5", "k1,acme,5.00 CR"]:
        desk.refuses(f"{above}\n{HEAD}\nk2,acme,4.00\n", "above the header")
    desk.refuses('"two\n\nlines",acme,1\nmemo,account,amount\nx,acme,4\n', "above the header")
    for above in ["Batch,June,2026", "[Export]", "Grand total,due,4.00", '"a, b",,']:
        run = desk.moves(f"{above}\n\n{HEAD}\nk2,acme,4.00\n", {"acme": -400})
        assert "skipping line 1, above the header" in run.stderr
    desk.refuses("acme,1.00\nglobex,2.00\n", "a row and not a header",
                 options="--column account=#1 --column amount=#2")


def test_a_total_is_not_charged_beside_its_rows(desk):
    rows = "k1,acme,10.00\nk2,acme,20.00\n"
    for line, text in [(4, rows + ",acme,30.00\n"), (2, ",acme,30.00\n" + rows),
                       (4, rows + "acme Total,acme,30\n"), (3, "k1,globex,7\n,globex,7\n" + rows),
                       (5, rows + "k3,globex,5\n,acme,35\n"), (5, rows + "k3,1,5\n,acme,30\n")]:
        desk.refuses(f"{HEAD}\n{text}", f"line {line},", "--no-totals")
    for heading, usual, total in [("date", "May 1", ""), ("date", "2026-05", "2026-05 Total"),
                                  ("Monat", "Mai", "Mai Ergebnis"), ("op", "deduct", ""),
                                  ("date,currency", "May 1,EUR", ",EUR"), ("mark,doc", ",17", "*,"),
                                  ("memo", "rent", "Total for " + "a long name " * 9)]:
        groups = [(usual, "acme,10"), (usual, "acme,20"), (total, "acme,30"), (usual, "globex,1"),
                  (total, "globex,1"), (usual, "007,2"), (total, "007,2")]
        desk.refuses(f"{heading},account,amount\n" + "".join(f"{a},{b}\n" for a, b in groups),
                     "line 4,")
    desk.refuses("memo,account,amount\na,acme,1\nb,007,2\nTotal for acme,acme,1\n", "line 4,")
    desk.refuses(f"{HEAD},memo\nk1,acme,33.33,\nk2,acme,33.33,\n,acme,66.67,Total acme\n",
                 "line 4,")
    desk.refuses(beside("memo", "a", "b") + "k3,acme,40,Subtotal\n", "--no-totals",
                 options="--ignore memo")
    optional = "memo,account,amount\n,acme,7\na,acme,10\nb,acme,20\n,acme,30\n,acme,4\n,acme,5\n"
    desk.moves(optional, {"acme": -7600})
    desk.refuses(optional + ",acme,76\n", "line 8,")
    desk.moves(f"{HEAD}\n{rows},acme,30.00\n", {"acme": -6000}, "--no-totals")
    run = desk.moves(f"{HEAD}\n{rows},acme,31.00\n", {"acme": -6100})
    assert "line 4 has no key" in run.stderr
    desk.moves("account,amount\nacme,10\nacme,20\nacme,30\n", {"acme": -6000})


def test_json_with_two_readings_is_refused(desk):
    job = '"account": "acme", "amount": 1'
    for text, said in [
            (f'{{{job}, "amount": 2}}', "two members"), (f'{{{job}, "Amount": 2}}', "two members"),
            (f'{{{job}, "m": {{"type": "credit", "type": ""}}}}', "two members"),
            (f'{{{job}, "amount\\u0000": 2}}', "u0000"), (f'{{{job}, "key": "a\\ud800"}}', "half"),
            ('{"account": 007, "amount": 1}', "line 1"),
            (f'{{{job}, "type": "credit"}}', "op=type"),
            (f'{{{job}, "entry": {{"side": "CR"}}}}', "op=entry.side"),
            (f'{{{job}, "legs": [{{"id": "globex"}}]}}', "is an account"),
            (f'{{{job}, "refund": true}}', "--ignore refund"), (f'{{"jobs": [{{{job}}}]}}', "jq"),
            (f'{{{job}, "meta": {{"is_refund": true}}}}', "--ignore meta.is_refund"),
            (f"[{{{job}}}, {{{job}}}", "cut off"), (f"[{{{job}}}] [{{{job}}}]", "one array"),
            (f"[{{{job}}} {{{job}}}]", "a comma"), (f"[{{{job}}},]", "must be a JSON object"),
            ('[["acme", 1]]', "must be a JSON object")]:
        desk.refuses(text, said)
    desk.refuses(f"{{{job}}}", "no object has the member 'kind'", options="--column op=kind")
    desk.moves(f'{{{job}, "entry": {{"side": "CR"}}}}', {"acme": 100}, "--column op=entry.side")
    desk.moves(f'{{{job}, "note": "a: 007 \\ud83d\\ude00 \\"}}", "rate": 1.05e-07}}',
               {"acme": -100})


def test_a_json_array_of_any_size_and_shape_is_read(desk):
    jobs = [{"account": "acme", "amount": "0.01", "note": '}]\\"{' + "é" * 300}] * 3000
    for indent in (None, 2):
        desk.moves(json.dumps(jobs, indent=indent, ensure_ascii=False), {"acme": -3000})
    desk.moves(" [ ]\n", {})
    desk.refuses(json.dumps(jobs + [{"account": "acme", "amount": -1}]), "line 3001", "count items")


def test_ordinary_exports_go_in_as_they_are(desk):
    for text in [f"{HEAD}\nk1,acme,$1012.50\n", f'{HEAD}\nk1,acme,"USD 1,012.50"\n',
                 "key;account;amount\nk1;acme;1.012,50\u00a0€\n",
                 f"{HEAD}\nk1,acme,$.50\nk2,acme,1012 usd\n",
                 'key,account,Amount (USD)\nk1,acme,$12.50\nk2,acme,"$1,000.00"\n',
                 "key,account,Amount in EUR\nk1,acme,1012.50\n",
                 "key,account,amount_gbp\nk1,acme,£1012.50\n",
                 f'{HEAD},"Note\n(optional)"\nk1,acme,1012.50,first\n',
                 'Title\n"Job\r\nkey","Account\nnumber","Amount\n(CHF)"\nk1,acme,1\'012.50\n']:
        desk.moves(text, {"acme": -101250})
    for headings in ["from,to", "Account number,To account number", "From account no,To account"]:
        desk.moves(f"key,{headings},Amount\nk1,acme,globex,50.00\n",
                   {"acme": -5000, "globex": 5000})
    own = "Reference,customer_id,Net,Kind\nk1,acme,12.50,debit\nk2,acme,2.50,credit\n"
    desk.refuses(own, "--column account=HEADING", "'customer_id'")
    desk.moves(own, {"acme": -1000}, "--column key=Reference --column account=customer_id "
               "--column amount=Net --column op=Kind")
    desk.moves(beside("Net", "9.00", "29.00"), {"acme": -3800}, "--column amount=net")


def test_amounts_keep_to_one_currency_and_unit(desk, baton):
    for text in [f"{HEAD}\nk1,acme,$1\nk2,acme,€1\n", f"{HEAD}\nk1,acme,1 USD\nk2,acme,CAD 1\n",
                 "key,account,Amount (EUR)\nk1,acme,$1\n", "key,account,Amount €\nk1,acme,1 USD\n"]:
        desk.refuses(text, "nothing is converted")
    for amount in ["-$5", "$-5", "($5.00)", "5 CR", "$5 USD", "5k", "Rs.50", "5%"]:
        desk.refuses(f"{HEAD}\nk1,acme,{amount}\n", "line 2, column 3")
    desk.refuses("key,account,Amount %\nk1,acme,5\n", "not plain amounts")
    desk.moves("account,Amount incl. 19% VAT\nacme,5\n", {"acme": -500}, "--column amount=#2")
    desk.refuses("key,account,Amount (cents)\nk1,acme,1250\n", "smallest unit")
    open_accounts(baton, "in-cents", balance=2000, scale=0)
    desk.moves("key,account,Amount (cents)\nk1,in-cents,1250\n", {"in-cents": -1250})


def test_rows_of_zero_are_skipped_and_counted(desk, baton):
    text = "account,amount\nacme,0.00\nacme,2\nglobex,$ -\n,0\n"
    run = desk.moves(text, {"acme": -200})
    assert "lines 2, 4, 5" in run.stderr and "3 more skipped" in run.stdout
    without = baton.json("submit", "-", "--job", "job-0", stdin="account,amount\nacme,2\n")
    again = baton.json("submit", "-", "--job", "job-0", stdin=text)
    assert (without["replayed"], again["rows"], again["skipped"]) == (1, 1, 3)


def test_a_mistaken_option_is_refused(desk):
    text = beside("Type", "Debit", "Debit")
    for options in ["--column Type", "--column kind=Type", "--column op=", "--op refund",
                    "--column op=a --column op=b", "--op transfer", "--op a=credit --op A=deduct"]:
        run, moved = desk.submit(text, options)
        assert (run.returncode, moved) == (64, {}), options
    desk.refuses(text, "no column 'Tpye'", options="--column op=Tpye")
    desk.refuses(text, "both", options="--column op=Type --ignore Type")
    desk.refuses(text, "both", options="--column op=Type --column key=Type")
    desk.refuses(f"{HEAD},Type,Type\nk1,acme,1,DR,DR\n", "op='#4'", options="--column op=Type")
    assert "no column 'Tpye'" in desk.moves(text, BOTH_DEDUCTED, "--ignore Tpye").stderr


def test_a_workbook_is_called_one(desk):
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    desk.refuses(book.getvalue(), ".xlsx", "Save As", "CSV")
