"""What `cmake --install` gives, and the three ways to build against libbaton."""

import json
import re
import shlex
import shutil
import subprocess

import pytest

import manual
from harness import BUILD, ROOT, program

# A library built with sanitizers needs them in the program too.
SANITIZE = [f"-fsanitize={value}" for value in re.findall(
    r"^BATON_SANITIZE:STRING=(.+)$", (BUILD / "CMakeCache.txt").read_text(), re.M)]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    # Installing fills in templates inside the build folder, so workers take turns.
    subprocess.run(["flock", BUILD, "cmake", "--install", BUILD, "--prefix", folder], check=True)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture
def source(scope):
    (scope.folder / "report.c").write_text(manual.example("library.md", "int main"))


def takes_a_lock(scope, daemon, path, **env):
    ran = scope.run(path, env={"BATON_SERVERS": daemon.address, **env}, expect=0)
    assert re.fullmatch(r"token \d+\n", ran.stdout)


def build_with_cmake(scope, finding, *options, env=None):
    (scope.folder / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.18)\nproject(user C)\n{finding}\n"
        "add_executable(report report.c)\ntarget_link_libraries(report baton::baton)\n")
    scope.run("cmake", "-S", ".", "-B", "out", "-G", "Ninja", *options, env=env, expect=0)
    scope.run("cmake", "--build", "out", expect=0, timeout=150)
    return scope.folder / "out/report"


def test_a_program_builds_with_pkg_config(scope, prefix, source, daemon):
    folder = next(prefix.rglob("baton.pc")).parent
    flags = scope.run("pkg-config", "--cflags", "--libs", "baton",
                      env={"PKG_CONFIG_PATH": folder}, expect=0).stdout.split()
    assert f"-I{prefix}/include" in flags
    scope.run("cc", *SANITIZE, "report.c", *flags, expect=0)
    takes_a_lock(scope, daemon, scope.folder / "a.out", LD_LIBRARY_PATH=folder.parent)


def test_a_program_builds_with_find_package(scope, prefix, source, daemon):
    path = build_with_cmake(scope, "find_package(baton 0.1 REQUIRED)",
                            f"-DCMAKE_PREFIX_PATH={prefix}", env={"CFLAGS": " ".join(SANITIZE)})
    takes_a_lock(scope, daemon, path)


@pytest.mark.long
def test_fetch_content_builds_the_library_without_the_stores_headers(scope, source, daemon):
    origin, poison, visible = map(scope.new_folder, ("origin", "poison", "pkgconfig"))
    shutil.copy(ROOT / "CMakeLists.txt", origin)
    for name in ("client", "cmake", "common", "proto"):
        shutil.copytree(ROOT / name, origin / name)
    for words in ("init -b main", "add .", "-c user.name=test -c user.email= commit -m test"):
        scope.run("git", *words.split(), cwd=origin, expect=0)
    for header in "hiredis/hiredis.h mysql/mysql.h mysql.h libconfig.h event2/event.h".split():
        (poison / header).parent.mkdir(exist_ok=True)
        (poison / header).write_text("#error libbaton must not need this\n")
    for module in ("libprotobuf-c", "openssl", "libssl", "libcrypto"):
        folder = scope.run("pkg-config", "--variable=pcfiledir", module, expect=0).stdout.strip()
        shutil.copy(f"{folder}/{module}.pc", visible)
    path = build_with_cmake(scope, manual.example("library.md", "FetchContent_Declare"),
                            f"-DBATON_URL=file://{origin}", "-DBATON_COMMIT=main",
                            env={"PKG_CONFIG_LIBDIR": visible, "CFLAGS": f"-I{poison}"})
    takes_a_lock(scope, daemon, path)


def test_the_units_name_the_installed_programs(prefix):
    for unit in ("batond.service", "baton-cron@.service"):
        text = (prefix / "lib/systemd/system" / unit).read_text()
        started = re.search(r"^ExecStart=(\S+)", text, re.M)[1]
        assert started.startswith(f"{prefix}/bin/")
        subprocess.run([started, "--help"], check=True)


@pytest.mark.parametrize("page, phrases", [
    ("man1/baton.1", ["lock break", "--min-gap D", "--pipeline N", "BATON_SERVERS", "Not allowed",
                      "baton capture ride-6 24.50\n", "--memo 'bank transfer'"]),
    ("man1/baton-coordinator.1", ["--sandbox N", "baton bench deduct --sandbox 3"]),
    ("man8/batond.8", ["--check"]),
    ("man5/batond.conf.5", ["redis.key_prefix", "Default: 30s", "prefixes"]),
])
def test_the_manual_pages_render_without_warnings(scope, prefix, page, phrases):
    shown = scope.run("groff", "-man", "-ww", "-Tascii", "-P-cbou", prefix / "share/man" / page,
                      expect=0)
    assert shown.stderr == ""
    assert [phrase for phrase in phrases if phrase not in shown.stdout] == []


@pytest.mark.parametrize("line, offered", [
    ("ru", "run runs"), ("lock ", "list show watch break"), ("bench ", "lock deduct"),
    ("cron job --min", "--min-gap"), ("--json account cr", "create"), ("run --ttl ", ""),
    ("run job -- ls --", ""), ("run job touch file --perm", "--permits"),
    ("submit --dry-run --det", "--detach"), ("deduct ba", ""), ("run -w --", ""), ("vo", "void"),
])
def test_completion(scope, prefix, line, offered):
    script = ('source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_baton "$1"; echo "${COMPREPLY[*]}"')
    done = scope.run("bash", "-c", script, "-", prefix / "share/bash-completion/completions/baton",
                     program("baton"), *line.split(" "), expect=0)
    assert done.stdout.strip() == offered


@pytest.mark.parametrize("build_type", ["", "Release", "RelWithDebInfo"])
def test_assertions_stay_in_an_optimised_build(scope, build_type):
    scope.run("cmake", "-S", ROOT, "-B", "out", "-G", "Ninja", f"-DCMAKE_BUILD_TYPE={build_type}",
              expect=0)
    commands = json.loads((scope.folder / "out/compile_commands.json").read_text())
    compiler, *words = next(shlex.split(entry["command"]) for entry in commands
                            if entry["file"].endswith("daemon/ledger/rules/rules.c"))
    flags = [word for word in words if word.startswith(("-D", "-U", "-O"))]
    macros = scope.run(compiler, *flags, "-dM", "-E", "-x", "c", "/dev/null", expect=0).stdout
    assert "__OPTIMIZE__" in macros and "NDEBUG" not in macros
