"""The Python client at a process's edges: finalizers, a suspend, Ctrl-C, the exit and fork."""

import signal
import sys

from harness import DOWN, wait_until
from kit_python import SOURCES


def run_script(scope, url, text):
    return scope.spawn(sys.executable, "-B", "-W", "ignore:This process", "-c", text,
                       env={"PYTHONPATH": SOURCES, "BATON_API": url})


FINALIZERS = """
import gc, logging, threading, baton
from baton._runtime import current_runtime

client = baton.Client()

def rows(name):
    with client.lock(name):
        yield

gc.disable()
cycle = [rows("collected")]
cycle.append(cycle)
next(cycle[0])
del cycle
current_runtime().soon(gc.collect)
client.lock("collected", wait=20).acquire()

stuck, free = threading.Event(), threading.Event()
handler = logging.Handler()
handler.emit = lambda record: stuck.set() or free.wait()
logging.getLogger("baton").addHandler(handler)
logging.getLogger("baton").setLevel(logging.DEBUG)
baton.Client([URLS]).holders("a")
assert stuck.wait(20)
free.set()

suspended = rows("at exit")
next(suspended)
"""


def test_no_finalizer_or_log_handler_holds_up_the_client_or_the_exit(scope, api, baton):
    script = run_script(scope, api.api_url, FINALIZERS.replace(
        "URLS", f'"http://{baton.nowhere}", "{api.api_url}"'))
    assert script.wait() == 0 and not script.stderr, script


SUSPEND = """
import threading, time, baton

lease, told = baton.Client().lock("a").acquire(), threading.Event()
lease.on_loss(told.set)
other = baton.Client().lock("b").acquire()
read = time.clock_gettime
time.clock_gettime = lambda clock: read(clock) + (600 if clock == time.CLOCK_BOOTTIME else 0)
assert other.lost and not other.held
assert told.wait(20)
"""


def test_a_lease_runs_out_while_the_machine_is_suspended(scope, api):
    script = run_script(scope, api.api_url, SUSPEND)
    assert script.wait() == 0, script


def test_ctrl_c_during_a_wait_gives_back_a_grant_that_was_not_heard(scope, client, proxy):
    proxy.hold(DOWN)
    script = run_script(scope, proxy.url, "import baton; baton.Client().lock('a').acquire()")
    wait_until(lambda: client.holders("a"))
    script.send_signal(signal.SIGINT)
    assert script.wait() == -signal.SIGINT and "KeyboardInterrupt" in script.stderr
    wait_until(lambda: not client.holders("a"))


LATE_THREAD = """
import threading, baton

def work():
    threading.main_thread().join()
    with baton.Client().lock("a", wait=10):
        print("held")

baton.Client().holders("a")
threading.Thread(target=work).start()
"""


def test_a_thread_that_outlives_the_main_one_can_still_connect(scope, api):
    script = run_script(scope, f"http://localhost:{api.api_port}", LATE_THREAD)
    assert script.wait() == 0 and script.output == "held\n"


FORK = """
import os, signal, sys, baton
from baton._nesting import enclosing, handles_of

def connections():
    with open("/proc/self/net/tcp") as table:
        tcp = {f"socket:[{line.split()[9]}]" for line in table}
    return {os.readlink(each.path) for each in os.scandir("/proc/self/fd")} & tcp

client = baton.Client()
with client.lock("kept") as kept:
    brief = client.lock("brief", ttl=2).acquire()
    assert connections()
    if os.fork() == 0:
        assert not connections()
        assert not handles_of(enclosing(client._engine.settings))
        assert not kept.held and kept.lost and kept.wait_lost()
        with client.lock("child's", wait=0) as own:
            assert own.held and client.leader("child's").pid == os.getpid()
        client.close()
        sys.exit(0)  # leaves the parent's block
    assert os.wait()[1] == 0
    assert client.leader("kept").token == kept.token
    assert not brief.wait_lost(2.5)

if os.fork() == 0:
    with client.lock("brief", wait=20):  # only if nobody renews the dead parent's lease
        print("the child took over", flush=True)
else:
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_forked_child_uses_the_client_and_leaves_the_parents_leases_alone(scope, api):
    script = run_script(scope, api.api_url, FORK)
    assert script.wait() == -signal.SIGKILL, script
    wait_until(lambda: script.output)
    assert script.output.strip() == "the child took over"
