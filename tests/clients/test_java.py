"""What only the Java client has, its example, and its installation."""

import re

import pytest

import kit_java
from clientkit import git_repository, readme_example, readme_examples
from harness import UP
from harness.authority import Authority
from kit_java import JUNIT, QUICK, class_path, java

FRAGMENTS = """import baton.*;
import java.math.BigDecimal;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

abstract class Fragments {
  BatonClient client;
  abstract void writeAndCommit(long token);
  abstract void leadForAWhile(long token);
  abstract void report(long token);
  abstract void retryLater(String key);
%s}
"""


def test_its_own_tests_pass(scope, make_cluster, authority, baton):
    cert, key = authority.issue()
    daemon, = make_cluster(1, overrides={"api": True, "tls": {"cert": cert, "key": key}})
    native = {"servers": f"localhost:{daemon.port}", "env": {"BATON_TLS_CA": authority.path}}
    jobs = scope.folder / "credits.csv"
    jobs.write_text("op,account,amount,key\n" + "".join(
        f"credit,long/a,0.01,k{number}\n" for number in range(1008)))
    baton("account", "create", "long/a", "--scale", 2, expect=0, **native)
    baton("submit", jobs, expect=0, **native)

    # These make HttpClient send any request again by itself, and the fakes answer without delay.
    properties = ["-Djdk.httpclient.enableAllMethodRetry=true", "-Dsun.net.httpserver.nodelay=true"]
    run = scope.run(*java(kit_java.classes(), jars=JUNIT), *properties,
                    "org.junit.platform.console.ConsoleLauncher", "--select-package=baton",
                    "--fail-if-no-tests", "--disable-ansi-colors", timeout=150,
                    env={"BATON_API": daemon.api_url, "BATON_TLS_CA": authority.path,
                         "OTHER_CA": Authority(scope).path})
    assert run.returncode == 0, run.output


@pytest.mark.long
def test_the_readme_example_runs_with_a_jar_built_from_a_git_url(scope, secured):
    app = scope.new_folder("app")
    clone = readme_example("java", "sh").splitlines()[0]
    scope.run("sh", "-ec", f"{clone}\n{readme_examples('java', 'sh')[1]}", cwd=app, expect=0,
              timeout=150, env={"BATON_GIT_URL": f"file://{git_repository(scope, 'client/java')}",
                                "MAVEN_OPTS": " ".join(QUICK)})
    jar = (app / "baton/client/java/target/baton-client-0.2.0.jar").rename(app / "baton.jar")

    first, *fragments = readme_examples("java", "java")
    (app / "Backup.java").write_text(first)
    (app / "Fragments.java").write_text(FRAGMENTS % "".join(
        f"void m{n}() throws Exception {{\n{text}}}\n" for n, text in enumerate(fragments)))
    scope.run("javac", *(f"-J{flag}" for flag in QUICK), "-cp", class_path(jar), "Backup.java",
              "Fragments.java", cwd=app, expect=0)
    assert re.fullmatch(r"backing up with token [1-9]\d*\n",
                        scope.run(*java(app, jar), "Backup", env=secured.env, expect=0).stdout)


@pytest.mark.mysql_only("the example uses MariaDB's driver")
def test_a_hundred_buyers_oversell_nothing(scope, make_cluster, other_mysql, make_proxy, baton):
    def holders():
        return [each["token"] for each in baton.json("lock", "show", "stock/widget")["holders"]]

    daemon, = make_cluster(1, overrides={"api": True})
    source = (kit_java.CLIENT / "examples/StockDeduction.java").read_text()
    other_mysql.query(re.search("CREATE TABLE [^;]*", source)[0])
    other_mysql.query("INSERT INTO stock (sku, quantity) VALUES ('widget', 60)")
    proxy = make_proxy(other_mysql)
    write = proxy.on(b"SET quantity", lambda link: link.hold(UP))
    buyers = scope.spawn(*java(kit_java.classes(), jars=["mariadb-java-client"]), "StockDeduction",
                         f"jdbc:mariadb://{proxy.address}/{other_mysql.name}", other_mysql.user,
                         "widget", env={"BATON_API": daemon.api_url,
                                        "MYSQL_PWD": other_mysql.password})

    # The first buyer is overtaken between its read and its write, as after a long pause.
    link = write.wait()
    first = other_mysql.value("SELECT fence FROM stock")
    assert holders() == [str(first)]
    other_mysql.query("UPDATE stock SET fence = fence + 1, quantity = 50")
    commit = proxy.on(b"COMMIT", lambda link: link.hold(UP))
    link.restore()

    commit.wait()
    assert holders() == [str(first)], "the lock must be held until the commit is answered"
    link.restore()

    assert buyers.wait(120) == 0, buyers
    assert buyers.stdout == "50 sold, 49 sold out, 1 fenced off\n"
    assert other_mysql.value("SELECT quantity FROM stock") == 0
