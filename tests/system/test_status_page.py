"""The status page, as Chromium shows it."""

import http.client
import json
import signal

import pytest
from selenium.webdriver.common.keys import Keys

from apikit import ON, Api
from harness import wait_until
from harness.scope import Scope
from lockkit import hold
from pagekit import Page, start_browser

MARKUP = """<img src=x onerror="document.title='ran'"><b>&amp;#?%2F+'"""
TOKENS = {"auth": {"tokens": [
    {"name": "boss", "token": "secret-boss", "allow": ["locks", "ledger", "admin"]},
    {"name": "viewer", "token": "secret-viewer", "allow": ["read"]},
    {"name": "team", "token": "secret-team", "allow": ["locks"], "prefixes": ["team/"]},
]}}
BOSS = {"BATON_TOKEN": "secret-boss"}


@pytest.fixture(scope="module")
def browser():
    owner = Scope()
    yield start_browser(owner)
    owner.close()


@pytest.fixture
def page(browser):
    tab = Page(browser)
    yield tab
    tab.close()


def test_locks_come_and_go_and_the_page_tells_of_daemons_that_are_gone(page, make_cluster):
    first, second = make_cluster(2, overrides=ON)
    api = Api(second)
    page.open(first).wait_for("#locks", "No lock is held")
    page.wait_for("nav", "2 daemons ready")
    page.wait_for("#daemons tbody tr:last-child", "n2", api.get("status")["version"],
                  first.settings["mysql"]["database"], f":{first.settings['redis']['port']}")
    grants = [api.acquire(name, label=f"has {name}") for name in ("a", "z")]
    page.wait_for("#locks", "has a", "has z")
    waiter = api.queue("z", "the next one")
    page.wait_for("#locks tbody tr:first-child", "has z", "the next one")
    waiter.hang_up()
    for grant in grants:
        api.release(grant)
    page.wait_for("#locks", "No lock is held")

    second.kill()
    page.wait_for("#daemons tbody tr:last-child", "n2", "silent")
    first.kill()
    page.wait_for("#gone", "n1 is gone", "What you see is from")
    assert "ready" not in page.text("nav")
    first.start(wait=False)
    page.wait_without("#gone", "gone")
    page.wait_for("nav", "1 of 2 ready")


def test_a_break_by_keyboard_needs_a_yes_and_spares_a_later_holder(page, make_cluster, baton,
                                                                   authority):
    cert, key = authority.issue()
    daemon = make_cluster(1, overrides={**ON, **TOKENS, "tls": {"cert": cert, "key": key}})[0]
    api = Api(daemon, "secret-boss", authority.path)
    earlier = api.acquire("job", label="earlier")
    page.open(daemon, "secret-boss").wait_for("#locks", "earlier")
    page.tab_to("job")
    api.acquire("above")
    page.wait_for("#locks tbody tr:first-child", "above")
    assert page.focused == "job"
    page.press(Keys.ENTER)
    page.wait_for("#details", earlier["token"])

    def ask(holder):
        page.tab_to("Break this lock…")
        page.press(Keys.ENTER)
        page.wait_for("#confirmation", "Break job?", holder)

    ask("earlier")
    page.press(Keys.ENTER)
    page.wait_without("body", "Break job?")
    page.press(Keys.ENTER)
    page.wait_for("#confirmation", "earlier")
    api.release(api.renew(earlier))
    baton.servers = f"localhost:{daemon.port}"
    later = hold(baton, "job", "--label", "later", env={**BOSS, "BATON_TLS_CA": authority.path})
    page.press(Keys.TAB, Keys.ENTER)
    page.wait_for("#outcome", "left alone")
    assert "lock_broken" not in daemon.log

    page.wait_for("#details", "later")
    ask("later")
    page.press(Keys.TAB, Keys.ENTER)
    assert later.process.wait() == 75
    page.wait_for("#details", "It is free")
    daemon.wait_for_log("lock_broken: the token 'boss'")
    page.press(Keys.ESCAPE)
    wait_until(lambda: not page.texts("#details"))


def test_a_question_that_is_asked_again_at_once_still_takes_a_yes(page, make_cluster):
    """The browser reports the first one's end only after the second has opened."""
    daemon = make_cluster(1, overrides={**ON, **TOKENS})[0]
    Api(daemon, "secret-boss").acquire("job", label="holder")
    page.open(daemon, "secret-boss").click("#locks a", "job")
    page.click("#break")
    page.run("for (const id of ['decline', 'break']) document.getElementById(id).click();"
             "return new Promise(done => document.getElementById('confirmation')"
             ".addEventListener('close', () => done()))")
    assert "holder" in page.text("#confirmation")
    page.click("#accept")
    daemon.wait_for_log("lock_broken")


def test_users_text_stays_text_everywhere_and_fits_a_phone(page, make_cluster, baton, scope):
    name = MARKUP + "W" * 120
    daemon = make_cluster(1, overrides={**ON, "node": MARKUP})[0]
    api = Api(daemon)
    api.acquire(name, label=MARKUP, value=MARKUP, host=MARKUP)
    api.acquire("pay\u202etxt")
    waiter = api.queue(name, MARKUP + "2")
    baton("cron", "--keep-output", "--every", "1s", name + "j", "--", "sh", "-c",
          'printf "%s\\n\\377" "$0"; exit 3', MARKUP, expect=3)
    api.post("accounts", account=name, balance="92233720368547758.07", scale=2)
    api.post("jobs", op="deduct", account=name, amount="0.01", key=MARKUP, memo=MARKUP + "m")
    (scope.folder / "jobs.jsonl").write_text(json.dumps({"account": name, "amount": "0.02"}))
    baton("submit", "jobs.jsonl", "--job", name, "--detach", expect=0)
    page.resize(390)
    page.open(daemon).wait_for("#daemons", MARKUP)
    page.wait_for("#locks", name, MARKUP + "2", "pay\\u202etxt")
    page.wait_for("#cron", name + "j", "overdue", "failed")
    page.wait_for("#accounts", name, "92233720368547758.04")
    page.wait_for("#submissions", name, "done", "1 of 1 row")
    assert page.overflow == 0
    for link, words in [("#locks a", [MARKUP + "2", f"value {MARKUP}"]),
                        ("#cron .strip a", [f"{MARKUP}\n?", "exit status 3"]),
                        ("#accounts a", [MARKUP + "m", "-0.01", "92233720368547758.06"])]:
        page.click(link)
        page.wait_for("#details", name, *words)
        assert page.overflow == 0
        assert page.run("return document.querySelectorAll('img').length") == 1
        page.click("#close")
    assert page.browser.title != "ran"
    fetched = page.run("return performance.getEntriesByType('resource').map(each => each.name)")
    assert fetched and all(url.startswith(f"{daemon.api_url}/") for url in fetched)
    waiter.hang_up()


def test_a_token_sees_only_what_it_may(page, make_cluster, baton):
    daemon = make_cluster(1, overrides={**ON, **TOKENS})[0]
    api = Api(daemon, "secret-boss")
    for name in ("team/a", "team/b", "private/a", "private/b"):
        api.acquire(name)
    api.post("cron/start", name="private/job")
    api.post("accounts", account="private/money")
    page.open(daemon).wait_for("#entry", "Access token")
    assert daemon.metric("baton_auth_failures_total") == 0
    page.enter("wröng")
    page.wait_for("#refusal", "does not accept")
    assert not any(word in page.everything for word in ("n1", "team/", "private"))

    page.enter("secret-team")
    page.wait_for("#locks", "team/a", "team/b")
    page.wait_for("nav", "2 held", "0 jobs")
    page.wait_for("#accounts", "This takes a token")
    assert "private" not in page.everything
    assert daemon.metric("baton_auth_failures_total") == 1

    page.click("#forget")
    assert "team/" not in page.everything
    page.enter("secret-viewer")
    page.wait_for("main", "private/job", "private/money")
    page.browser.refresh()
    page.click("#locks a", "private/a")
    page.wait_for("#details", "Holders (1)")
    assert "Break" not in page.text("#details")

    daemon.configure({"auth": {"tokens": TOKENS["auth"]["tokens"][:1]}})
    daemon.reload()
    page.wait_for("#refusal", "does not accept")
    assert "private" not in page.everything


def test_what_it_cannot_know_it_does_not_show_as_current(page, make_daemon, make_proxy, redis):
    way = make_proxy(redis)
    daemon = make_daemon({**ON, "redis": way.settings})
    api = Api(daemon, keep=True)
    api.release(api.post("cron/start", name="job"))
    for number in range(11):
        api.post("accounts", account=f"a{number:02}")
    page.open(daemon).wait_for("#cron", "lost")
    page.click("#accounts button", "Next")
    page.wait_for("#accounts", "a10")
    assert page.focused == "First"
    way.refuse()
    page.wait_for("nav", "unsure", "0 of 1 ready")
    page.wait_for("#locks", "Not up to date", "Redis")
    way.accept()

    grant = Api(daemon.wait_ready()).acquire("a", label="earlier")
    page.click("#locks a", "a")
    page.wait_for("#details", "earlier")
    daemon.process.send_signal(signal.SIGSTOP)
    page.wait_for("#details", "n1 is gone")
    daemon.process.send_signal(signal.SIGCONT)
    page.wait_without("#details", "gone")
    Api(daemon.wait_ready()).release(grant)
    page.wait_for("#details", "It is free")
    assert "slow to read" not in page.text("#details")


def test_among_a_hundred_thousand_locks_it_shows_the_longest_wait(page, make_cluster, redis):
    daemon = make_cluster(1, overrides=ON)[0]
    api = Api(daemon)
    api.acquire("zzz/needle")
    waiter = api.queue("zzz/needle", "waits", wait_ms=100000)
    redis.client.eval("""local record = redis.call('GET', 'lock:zzz/needle')
        for i = 1, 99999 do redis.call('SET', 'lock:hay' .. i % 3 .. '/' .. i, record) end""", 0)
    page.open(daemon).wait_for("nav", "100,000 held, 1 waiting")
    assert "zzz/needle" in page.texts("#locks tbody tr")[0]
    assert len(page.texts("#locks tbody tr")) == 25
    page.click("#locks .groups button", "hay1/")
    page.wait_for("nav", "33,333 held under the prefix")
    assert all(row.startswith("hay1/") for row in page.texts("#locks tbody tr"))
    waiter.hang_up()


def test_the_policy_stops_markup_and_other_sites(page, make_cluster):
    daemon = make_cluster(1, overrides=ON)[0]
    connection = http.client.HTTPConnection("127.0.0.1", daemon.api_port)
    connection.request("GET", "/?from=wiki", headers={"Sec-Fetch-Site": "cross-site"})
    response = connection.getresponse()
    assert response.status == 200
    assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")
    for path in ("/page/", "/page/../v1/status", "/page/index.html", "/page/none.js"):
        Api(daemon).send("GET", path).reply(404)
    Api(daemon).send("POST", "/", "{}").reply(404)

    page.open(daemon).wait_for("nav", "1 daemon ready")
    assert page.browser.execute_async_script("""
        addEventListener('securitypolicyviolation', event => arguments[1](event.violatedDirective));
        fetch(arguments[0], { mode: 'no-cors' }).then(() => arguments[1]('fetched'), () => {});
        """, f"http://127.0.0.1:{daemon.http_port}/healthz") == "connect-src"
    assert page.run("try { document.body.innerHTML = '<b>' } catch (error) { return error.name }"
                    ) == "TypeError"
    page.browser.get_log("browser")
