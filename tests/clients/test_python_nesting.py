"""Which leases a Python waiter declares that it holds, as its requests show."""

import asyncio
import contextlib
import contextvars
import json
import os
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

from baton import AsyncClient, Client, Deadlock
from harness import UP


class Witness:
    """Clients whose requests pass the proxy."""

    def __init__(self, proxy):
        self._proxy = proxy
        self.client, self.async_client = Client(proxy.url), AsyncClient(proxy.url)

    def _count(self, lease):
        seen = b"".join(link.seen[UP] for link in self._proxy.links).decode()
        body, _ = json.JSONDecoder().raw_decode(seen, seen.index(f'{{"name": "{lease.name}"'))
        assert body.get("holding") != []
        return len(body.get("holding", ()))

    def declared(self, client=None, **options):
        """How many leases a wait from here declares."""
        with (client or self.client).lock(os.urandom(8).hex(), **options) as lease:
            return self._count(lease)

    async def declared_async(self):
        async with self.async_client.lock(os.urandom(8).hex()) as lease:
            return self._count(lease)


@pytest.fixture
def witness(proxy):
    made = Witness(proxy)
    yield made
    made.client.close()
    asyncio.run(made.async_client.aclose())


def test_a_block_counts_for_the_code_that_it_waits_for(witness, proxy, api):
    client, declared = witness.client, witness.declared

    @contextlib.contextmanager
    def wrapped(name):
        with client.lock(name):
            yield

    assert client.lock("decorated")(declared)() == client.cron("job")(declared)() == 1
    with client.lock("a") as first, wrapped("b"), contextlib.ExitStack() as stack:
        [stack.enter_context(each) for each in (client.campaign("c", "me"), wrapped("d"))]
        assert declared() == 4
        first.release()
        assert declared() == 3
        assert declared(wait=0) == declared(holding=()) == 0
        with Client(proxy.url) as alike, Client(proxy.url, token="other") as stranger:
            assert (declared(alike), declared(stranger)) == (3, 0)
    assert declared() == 0
    with Client(api.api_url) as elsewhere, elsewhere.lock("a"):
        assert declared() == 0

    with contextlib.ExitStack() as stack:
        for number in range(70):
            stack.enter_context(client.lock(f"many-{number}"))
        assert declared() == 64
    with contextlib.ExitStack() as stack:
        for number in range(5):
            stack.enter_context(client.lock(f"wide-{number}", also=[
                f"{number}-{each}".ljust(255, "x") for each in range(63)]))
        assert declared() == 1, "more would not fit a request"

    with client.lock("self"), pytest.raises(Deadlock, match="self"):
        client.lock("self").acquire()


def test_a_lease_that_others_may_release_does_not_count(witness):
    client, declared = witness.client, witness.declared

    def rows():
        with client.lock("rows"):
            yield declared()
            yield declared()

    loose = client.lock("loose").acquire()
    assert (declared(), declared(holding=[loose])) == (0, 1)
    suspended = rows()
    assert (next(suspended), declared(), next(suspended)) == (1, 0, 1)
    suspended.close()

    with ThreadPoolExecutor(1) as pool:
        with client.lock("a"):
            assert pool.submit(contextvars.copy_context().run, declared).result() == 0
        # As a web framework enters a request's dependency on a thread that then serves others.
        guard = client.lock("a")
        pool.submit(guard.__enter__).result()
        assert pool.submit(declared).result() == 0
        pool.submit(guard.__exit__, None, None, None).result()

    class Local:
        pass

    def spawn():
        local = Local()
        with client.lock("a"):
            return weakref.ref(local), contextvars.copy_context()

    local, context = spawn()
    assert local() is None, "a block that has ended keeps nothing alive"


def test_a_task_does_not_inherit_the_blocks_of_another(witness):
    client, declared = witness.async_client, witness.declared_async

    @contextlib.asynccontextmanager
    async def wrapped(name):
        async with client.lock(name):
            yield

    async def main():
        assert await client.lock("decorated")(declared)() == 1
        async with client.lock("a"), contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(wrapped("b"))
            with witness.client.lock("c"):
                assert await declared() == 3
                assert await asyncio.create_task(declared()) == 0
        assert await declared() == 0

    # This block is on the stack of every task of the loop, but need not wait for each.
    with witness.client.lock("around the loop"):
        asyncio.run(main())


def test_a_lease_in_an_exit_stack_belongs_to_the_block_of_that_stack(witness):
    client, declared = witness.client, witness.declared

    def take(stack, name):
        stack.enter_context(client.lock(name))

    with contextlib.ExitStack() as stack:
        stack.enter_context(client.lock("moved"))
        moved = stack.pop_all()
        assert declared() == 0
        take(stack, "helper")
        tuple(stack.enter_context(client.lock(name)) for name in "ab")
        assert declared() == 3
    moved.close()

    loose = contextlib.ExitStack()
    loose.enter_context(client.lock("loose"))
    assert declared() == 0
    loose.close()

    async def main():
        async with contextlib.AsyncExitStack() as exits:
            await exits.enter_async_context(witness.async_client.lock("moved"))
            assert await witness.declared_async() == 1
            handed_on = exits.pop_all()
            assert await witness.declared_async() == 0
        await handed_on.aclose()

    asyncio.run(main())


def test_a_stack_counts_only_while_a_with_that_names_it_is_open(witness):
    client, declared = witness.client, witness.declared

    def handle(in_background):
        stack = contextlib.ExitStack()
        if in_background:
            stack.enter_context(client.lock("handed on"))
            return declared(), stack.close()
        with stack:
            try:
                raise KeyError
            except KeyError:
                stack.enter_context(client.lock("kept"))
            return declared(), None

    assert (handle(True)[0], handle(False)[0]) == (0, 1)

    with contextlib.ExitStack() as stack:
        pass
    stack = contextlib.ExitStack()
    stack.enter_context(client.lock("same variable"))
    assert declared() == 0
    stack.close()

    class Both:
        def __enter__(self):
            self.stack = contextlib.ExitStack()
            return [self.stack.enter_context(client.lock(name)) for name in "ab"]

        def __exit__(self, *_):
            self.stack.close()

    with Both():
        assert declared() == 2
