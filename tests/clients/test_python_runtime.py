"""The Python client's own thread, when it is late or its caller has gone."""

import asyncio
import socket
import time

import pytest

from baton._http import Connection
from baton._runtime import current_runtime


def run(work):
    return asyncio.run_coroutine_threadsafe(work, current_runtime().loop).result(30)


def test_an_answer_that_came_while_the_thread_stood_still_is_read():
    async def exchange(answer):
        loop, (near, far) = asyncio.get_running_loop(), socket.socketpair()
        reader = asyncio.StreamReader()
        writer, _ = await loop.create_connection(lambda: asyncio.StreamReaderProtocol(reader),
                                                 sock=near)
        loop.call_soon(lambda: (far.sendall(answer), time.sleep(0.1)))
        try:
            return await Connection(reader, writer).exchange(b"request", loop.time() + 0.05)
        finally:
            writer.abort()
            far.close()

    whole = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}"
    assert run(exchange(whole)) == (200, b"{}")
    with pytest.raises(TimeoutError):
        run(exchange(whole[:-1]))


def test_what_is_made_just_as_its_caller_is_cancelled_is_discarded():
    async def race():
        runtime = current_runtime()
        discarded = runtime.loop.create_future()

        async def connect():
            caller.cancel()
            return "connection"

        caller = runtime.spawn(
            runtime.within(runtime.loop.time() + 30, connect(), discarded.set_result))
        return await asyncio.wait_for(discarded, 10)

    assert run(race()) == "connection"
