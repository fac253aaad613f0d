"""One HTTP/1.1 connection. http.client can neither be cancelled nor bound a whole exchange."""

from __future__ import annotations

import asyncio
import re

LARGEST_BODY = 64 << 20


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.Transport) -> None:
        # Not a StreamWriter, whose finalizer closes the socket from whichever thread collects it.
        self._reader, self._writer = reader, writer
        self._keep_alive = True

    @property
    def usable(self) -> bool:
        return self._keep_alive and not self._reader.at_eof() and not self._writer.is_closing()

    def close(self) -> None:
        self._writer.abort()

    async def exchange(self, request: bytes, deadline: float) -> tuple[int, bytes]:
        """The code and body of the answer. Raises OSError, with no text of the peer's in it."""
        self._writer.write(request)
        loop = asyncio.get_running_loop()
        timer: asyncio.Handle

        def time_out_next_turn() -> None:
            """If this thread was the slow one, the answer has come in this turn, and is read."""
            nonlocal timer
            timer = loop.call_soon(self._time_out)

        timer = loop.call_at(deadline, time_out_next_turn)
        try:
            code = 100
            while code < 200:
                code, headers = await self._read_head()
            return code, await self._read_body(code, headers)
        except asyncio.IncompleteReadError:
            raise ConnectionError("the connection was closed before the answer") from None
        except (ValueError, asyncio.LimitOverrunError):
            raise ConnectionError("the answer is not HTTP, or is too large") from None
        finally:
            timer.cancel()

    def _time_out(self) -> None:
        self._keep_alive = False
        self._reader.set_exception(TimeoutError("no answer in time"))
        self.close()  # wakes a read that begins between two pieces of the answer

    async def _read_head(self) -> tuple[int, dict[bytes, bytes]]:
        first, *lines = (await self._reader.readuntil(b"\r\n\r\n")).lower().splitlines()
        match = re.match(rb"http/1\.([01]) (\d{3})", first)
        if not match:
            raise ValueError
        headers = {name: value.strip() for name, _, value in (x.partition(b":") for x in lines)}
        self._keep_alive = match[1] == b"1" and b"close" not in headers.get(b"connection", b"")
        return int(match[2]), headers

    async def _read_body(self, code: int, headers: dict[bytes, bytes]) -> bytes:
        body = bytearray()
        if b"chunked" in headers.get(b"transfer-encoding", b""):
            while size := int((await self._reader.readuntil(b"\r\n")).partition(b";")[0], 16):
                _check_size(len(body) + size)
                body += (await self._reader.readexactly(size + 2))[:-2]
            while await self._reader.readuntil(b"\r\n") != b"\r\n":
                pass
        elif b"content-length" in headers:
            size = int(headers[b"content-length"])
            _check_size(size)
            body += await self._reader.readexactly(size)
        elif code not in (204, 304):
            while more := await self._reader.read(65536):
                body += more
                _check_size(len(body))
        return bytes(body)


def _check_size(size: int) -> None:
    if size > LARGEST_BODY:
        raise ValueError
