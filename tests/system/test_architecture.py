"""The docs' map of the source is true, its parts depend one way, the cores do no I/O, and SQL has
one home."""

import re

import pytest

from harness import ROOT
from structure import INCLUDE, SQL_TOOL, circles, sources, sql_in

PRODUCT = ["common", "proto", "daemon", "client"]

# The coordinator experiments on the database and audits the daemons, so it must not share their
# statements. The examples show a user's own, and init writes the grants for an administrator.
HOMES_OF_SQL = ("daemon/store/sql/statements/", "daemon/store/sql/mysql/",
                "daemon/store/sql/postgres/", "client/coordinator/", "client/examples/",
                "client/cli/init/templates/grants.sql")
# common/sql is the connection that the daemon shares with the coordinator. It defines the tools,
# and has no SQL but this: the session's mode, limits and state, the server's role, the ends of a
# transaction, and the condition that a name has a prefix.
SHARED_SQL = {"common/sql/mysql/connect.c": {"SET autocommit ="}, "common/sql/text.c": {"AND %s <"},
              "common/sql/mysql/kept.c": {"DO 0", "SELECT "},
              "common/sql/mysql/role.c": {"SET sql_select_limit =", "SHOW GLOBAL", "SHOW SESSION",
                                          "WHERE"},
              "common/sql/postgres/role.c": {"SELECT ", "START TRANSACTION"},
              "common/sql/postgres/exchange.c": {"COMMIT", "ROLLBACK"}}


def stray_sql(root):
    stray = {}
    for path, signs in sql_in(root, PRODUCT).items():
        if path.startswith("common/sql/"):
            signs = {sign for sign in signs if not SQL_TOOL.fullmatch(sign)}
            signs -= SHARED_SQL.get(path, set())
        elif path.startswith("daemon/store/sql/"):  # it runs the schema's files
            signs.discard("store_apply_schema_file")
        if signs and not path.startswith(HOMES_OF_SQL):
            stray[path] = signs
    return stray


DATABASE_HEADER = re.compile(r"(^|/)(mysql|mariadb|postgres|statements)(/|\w*\.h)|errmsg\.h|libpq"
                             r"|common/sql/")


def knowers_of_the_database(root):
    """The daemon's files that could see a database's own numbers or tools, outside their home."""
    return [str(path) for path, text in sources(root, ["daemon"]).items()
            if not str(path).startswith((*HOMES_OF_SQL, "daemon/store/sql/dialect.c"))
            and any(map(DATABASE_HEADER.search, INCLUDE.findall(text)))]


WORLDLY_HEADER = re.compile(r"event2/|hiredis|common/(clock|random|database)|mysql|"
                            r"sys/(socket|time)|(time|unistd|poll|pthread|fcntl)\.h")
WORLDLY_CALL = re.compile(r"(?<![\w>.])(log_event|clock_\w+|random_\w+|time|f?printf|f?puts)\(")


def outside_world_in(root, folder):
    """The headers that each file reaches, and the calls that it makes, of I/O, time or chance."""
    def reached(path, seen):
        for header in re.findall('#include [<"](.+)[>"]', path.read_text()):
            if header not in seen and not seen.add(header) and (root / header).exists():
                reached(root / header, seen)
        return seen

    found = {str(path.relative_to(root)): {*filter(WORLDLY_HEADER.match, reached(path, set())),
                                           *WORLDLY_CALL.findall(path.read_text())}
             for path in (root / folder).rglob("*.[ch]")}
    assert found, f"{folder} has no source"
    return {path: signs for path, signs in found.items() if signs}


def plant(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def function(name, body=""):
    return f"void {name}(void)\n{{\n    {body}\n}}\n"


def test_includes_are_those_of_the_table():
    rows = re.findall(r"^\| `([a-z/]+)` \|[^|]+\|([^|]*)\|$",
                      (ROOT / "docs/architecture.md").read_text(), re.M)
    documented = {folder: set(re.findall("`(.+?)`", uses)) for folder, uses in rows}
    assert {f"daemon/{path.name}" for path in (ROOT / "daemon").iterdir()
            if path.is_dir()} <= set(documented)
    for folder, uses in documented.items():
        headers = [header for path in (ROOT / folder).rglob("*.[ch]")
                   for header in INCLUDE.findall(path.read_text())
                   if header.startswith(tuple(f"{each}/" for each in PRODUCT))]
        found = {next(each for each in documented if header.startswith(f"{each}/"))
                 for header in headers}
        assert found - {folder} == uses, folder


def test_no_folder_has_a_circle_among_its_modules_and_subfolders():
    found = circles(ROOT, PRODUCT)
    assert not found, "\n".join(found)


def test_sql_stands_only_in_the_store():
    assert stray_sql(ROOT) == {}


def test_the_rest_of_the_daemon_does_not_know_which_database_it_has():
    assert knowers_of_the_database(ROOT) == []


@pytest.mark.parametrize("header", [
    '"common/sql/db.h"', '"daemon/store/sql/postgres/dialect.h"', "<mysql.h>", "<mysqld_error.h>",
    "<libpq-fe.h>", '"daemon/store/sql/statements/clauses.h"'])
def test_a_planted_use_of_a_database_is_found(tmp_path, header):
    plant(tmp_path, {name: f"#include {header}"
                     for name in ["daemon/ledger/a.c", "daemon/store/sql/mysql/a.c"]})
    assert knowers_of_the_database(tmp_path) == ["daemon/ledger/a.c"]


@pytest.mark.parametrize("folder", ["daemon/lock/core", "daemon/ledger/rules", "client/lib/core"])
def test_a_core_reaches_no_io_and_no_clock(folder):
    assert outside_world_in(ROOT, folder) == {}


@pytest.mark.parametrize("text, found", [
    ('#include "common/clock.h"', "common/clock.h"),
    ('#include "daemon/store/link.h"', "event2/event.h"),
    ("#include <hiredis/hiredis.h>", "hiredis/hiredis.h"),
    (function("a", 'log_event(0, "a", "b");'), "log_event"),
    (function("a", "clock_gettime(0, &now);"), "clock_gettime"),
])
def test_planted_io_in_a_core_is_found(tmp_path, text, found):
    plant(tmp_path, {"core/a.c": text, "daemon/store/link.h": "#include <event2/event.h>"})
    assert outside_world_in(tmp_path, "core") == {"core/a.c": {found}}


SHARED_HEADER = '#include "daemon/x/internal.h"\n'
CIRCLES = {
    "includes": {
        "daemon/x/a.c": '#include "daemon/x/b.h"', "daemon/x/a.h": "",
        "daemon/x/b.h": '#include "daemon/x/a.h"'},
    "includes by a short path": {"proto/a.h": '#include "b.h"', "proto/b.h": '#include "a.h"'},
    "includes in angle brackets": {
        "proto/a.h": "#include <proto/b.h>", "proto/b.h": "#include <proto/a.h>"},
    "calls behind a shared header": {
        "daemon/x/internal.h": "void a(void);\nvoid b(void);\nvoid c(void);",
        "daemon/x/a.c": SHARED_HEADER + function("a", "b();"),
        "daemon/x/b.c": SHARED_HEADER + function("b", "c();"),
        "daemon/x/c.c": SHARED_HEADER + function("c", "return a();")},
    "a function that is only passed on": {
        "client/x/a.c": function("a", "b();"), "client/x/b.c": function("b", "later(1, a);")},
    "a table": {
        "common/a.c": "const kind kinds[] = {{b}};",
        "common/b.c": "extern const kind kinds[];\n" + function("b", "use(kinds);")},
    "an inline function": {
        "common/a.h": "static inline " + function("a", "b();"),
        "common/b.c": '#include "common/a.h"\n' + function("b")},
    "a macro": {
        "daemon/x/internal.h": "#define LATER() a()",
        "daemon/x/a.c": function("a", "b();"),
        "daemon/x/b.c": SHARED_HEADER + function("b", "LATER();")},
    "sibling subfolders, though no two modules": {
        "daemon/x/p/a.c": function("a", "b();"), "daemon/x/q/b.c": function("b"),
        "daemon/x/q/c.c": function("c", "d();"), "daemon/x/p/d.c": function("d")},
    "a module and a subfolder": {
        "daemon/x/a.c": function("a", "b();"), "daemon/x/p/b.c": function("b"),
        "daemon/x/p/c.c": function("c", "a();")},
}


@pytest.mark.parametrize("kind", CIRCLES)
def test_a_planted_circle_is_found(tmp_path, kind):
    assert len(circles(plant(tmp_path, CIRCLES[kind]), PRODUCT)) == 1


def test_a_name_that_is_no_use_of_a_function_makes_no_circle(tmp_path):
    assert not circles(plant(tmp_path, {
        "daemon/x/internal.h": "void a(void);\nvoid b(void);",
        "daemon/x/a.c": SHARED_HEADER + function("a", "b(); c(); d();"),
        "daemon/x/b.c": SHARED_HEADER + function("b", 'self->a(); say("a()"); /* a() */'),
        "daemon/x/c.c": "static " + function("a") + function("c", "a();"),
        "daemon/x/d.c": function("d", "int a = 1; use(a);"),
    }), PRODUCT)


@pytest.mark.parametrize("name, text", [
    ("daemon/ledger/a.c", 'ask("SELECT balance FROM baton_accounts");'),
    ("daemon/cron/a.h", '#define THIS_RUN " AND token = %d"'),
    ("daemon/server/a.c", 'buffer_puts(sql, "COMMIT");'),
    ("daemon/lock/a.c", 'db_run(connection, "select 1");'),
    ("daemon/ledger/a.c", "balance = db_row_number(row, 1);"),
    ("daemon/ledger/a.c", 'store_apply_schema_file(connection, "truncate t");'),
    ("daemon/store/sql/pool.c", 'db_run(connection, "DO 1");'),
    ("daemon/store/a.sql", ""),
    ("client/cli/a.c", 'ask("DELETE FROM baton_holds");'),
    ("common/sql/mysql/connect.c", 'db_run(self, "CREATE DATABASE baton");'),
])
def test_planted_sql_is_found(tmp_path, name, text):
    assert list(stray_sql(plant(tmp_path, {name: text}))) == [name]


def test_the_store_a_comment_and_a_redis_command_are_no_stray_sql(tmp_path):
    assert not stray_sql(plant(tmp_path, {
        "daemon/store/sql/mysql/a.c": 'db_run(connection, "COMMIT");',
        "daemon/ledger/a.c": "/* SELECT ... FOR UPDATE, one job a transaction. */",
        "daemon/store/redis/a.c": 'send("SELECT", "1");',
    }))


def test_links_lead_to_files_and_headings():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall("^#+ (.+)$", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, path, anchor)
