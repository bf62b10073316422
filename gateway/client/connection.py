"""A small FIX initiator that plays a broker. simplefix reads only messages that our own framer has passed."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from functools import partial
from time import time_ns
from typing import Final

import simplefix
from msgspec import Struct

from gateway.config.settings import Address
from gateway.domain.note import printable
from gateway.fix.codec import Decoder, msgtypes, tags
from gateway.fix.codec.message import Garbled
from gateway.fix.codec.timestamps import format_timestamp

Pairs = Iterable[tuple[int, bytes | str | int]]
ANSWER_S: Final = 10.0  # for a connection, a Logon or a first report
_HEARTBEAT_S: Final = 30
_LOGOUT_S: Final = 2.0
_REDIALS: Final = 50
_REDIAL_S: Final = 0.1
_MAX_MESSAGE_BYTES: Final = 1 << 20


class SessionError(Exception):
    """The session could not begin, or has ended against our will. The text says why."""


class Login(Struct, frozen=True):
    address: Address
    sender: str
    target: str
    version: str = "FIX.4.2"
    username: str = ""
    password: str = ""
    tls: ssl.SSLContext | None = None
    server_name: str = ""

    def __repr__(self) -> str:
        return f"Login({self.sender} to {self.target} at {self.address})"


class Received(Struct, frozen=True):
    raw: bytes
    type: bytes
    fields: dict[int, bytes]  # the first of each tag

    def text(self, tag: int) -> str:
        """Safe to print; empty if the tag is absent."""
        return printable(self.fields.get(tag, b""), 500)


class Client:
    """It keeps no sequence numbers, so it resets the session's at logon."""

    def __init__(self, login: Login, writer: asyncio.StreamWriter, on_message: Callable[[Received], None]) -> None:
        self.login = login
        self.logged_on = False
        self.ended = ""  # why, once the session is over
        self._writer = writer
        self._on_message = on_message
        self._next_out = 1
        self._next_in = 1
        self._leaving = False
        self._changed = asyncio.Event()

    def send(self, kind: bytes, fields: Pairs = ()) -> bytes:
        """Returns the message as sent. Raises SessionError if the session is over."""
        if self.ended or self._writer.is_closing():
            raise SessionError(self.ended or "the connection was closed")
        login, message = self.login, simplefix.FixMessage()
        head: Pairs = (
            (8, login.version),
            (tags.MSG_TYPE, kind),
            (tags.MSG_SEQ_NUM, self._next_out),
            (tags.SENDER_COMP_ID, login.sender),
            (tags.TARGET_COMP_ID, login.target),
            (tags.SENDING_TIME, format_timestamp(time_ns())),
        )
        for tag, value in (*head, *fields):
            data = value if isinstance(value, bytes) else os.fsencode(str(value))
            if not data or b"\x01" in data:
                raise ValueError(f"tag {tag} is empty or holds an SOH")
            message.append_pair(tag, data)
        raw: bytes = message.encode()
        self._next_out += 1
        self._writer.write(raw)
        return raw

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Look again after each message. Raises SessionError if the session ends first."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    if self.ended:
                        raise SessionError(self.ended)
                    self._changed.clear()
                    await self._changed.wait()
        return bool(condition())

    async def log_on(self) -> None:
        login = self.login
        fields: list[tuple[int, bytes | str | int]]
        fields = [(tags.ENCRYPT_METHOD, 0), (tags.HEART_BT_INT, _HEARTBEAT_S), (tags.RESET_SEQ_NUM, "Y")]
        if login.password and login.version == "FIX.4.2" and not login.username:
            fields += [(95, len(os.fsencode(login.password))), (tags.RAW_DATA, login.password)]
        else:
            fields += [pair for pair in ((tags.USERNAME, login.username), (tags.PASSWORD, login.password)) if pair[1]]
        self.send(msgtypes.LOGON, fields)
        if not await self.until(lambda: self.logged_on, ANSWER_S):
            raise SessionError(f"no answer came in {ANSWER_S:.0f} s")

    async def log_out(self) -> None:
        if self.logged_on:
            self._leaving = True
            with suppress(SessionError):
                self.send(msgtypes.LOGOUT)
                await self.until(lambda: self.ended, _LOGOUT_S)

    async def keep_alive(self) -> None:
        with suppress(SessionError):
            while True:
                await asyncio.sleep(_HEARTBEAT_S)
                self.send(msgtypes.HEARTBEAT)

    async def read(self, reader: asyncio.StreamReader) -> None:
        decoder = Decoder(_MAX_MESSAGE_BYTES)
        try:
            while data := await _read_some(reader):
                for message in decoder.feed(data):
                    if isinstance(message, Garbled):
                        raise SessionError(f"it sent something that is not FIX ({message.why})")
                    self._receive(_parse(message.raw), message.seq)
                self._changed.set()
        except SessionError as error:
            self.ended = str(error)
        finally:
            self.ended = self.ended or "it closed the connection"
            self._changed.set()

    def _receive(self, message: Received, seq: int) -> None:
        if message.type == msgtypes.LOGOUT:
            if self.logged_on and not self._leaving:
                self.send(msgtypes.LOGOUT)
            raise SessionError(f"it logged out ({message.text(tags.TEXT) or 'no reason given'})")
        # From a reset on, over one connection, there can be no gap unless the peer ignored the reset.
        if seq != self._next_in:
            raise SessionError(f"it sent message {seq} where {self._next_in} was due")
        self._next_in += 1
        if message.type == msgtypes.LOGON:
            self.logged_on = True
        elif message.type == msgtypes.TEST_REQUEST:
            self.send(msgtypes.HEARTBEAT, [(tags.TEST_REQ_ID, message.fields.get(tags.TEST_REQ_ID) or b"0")])
        elif message.type == msgtypes.RESEND_REQUEST:
            raise SessionError("it asked for a resend, and this client keeps no messages")
        elif message.type != msgtypes.HEARTBEAT:
            self._on_message(message)


@asynccontextmanager
async def session(login: Login, on_message: Callable[[Received], None]) -> AsyncIterator[Client]:
    """Logged on inside, logged out after. Raises OSError if it cannot connect, and SessionError if it is refused."""
    async with asyncio.timeout(ANSWER_S):
        reader, writer = await _connect(login)
    client = Client(login, writer, on_message)
    tasks = [asyncio.ensure_future(client.read(reader)), asyncio.ensure_future(client.keep_alive())]
    try:
        await client.log_on()
        yield client
    finally:
        await client.log_out()
        writer.transport.abort()
        for task in tasks:
            task.cancel()
        for outcome in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(outcome, Exception):  # of `on_message`
                raise outcome from None


async def _connect(login: Login) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """A closed port is tried again for a while: the gateway may have been started a moment ago."""
    server_name = (login.server_name or login.address.host) if login.tls else None
    dial = partial(asyncio.open_connection, *login.address, ssl=login.tls, server_hostname=server_name)
    for _ in range(_REDIALS):
        with suppress(ConnectionRefusedError):
            return await dial()
        await asyncio.sleep(_REDIAL_S)
    return await dial()


async def _read_some(reader: asyncio.StreamReader) -> bytes:
    try:
        async with asyncio.timeout(3 * _HEARTBEAT_S):
            return await reader.read(1 << 16)
    except TimeoutError:
        raise SessionError(f"it was silent for {3 * _HEARTBEAT_S} s") from None
    except OSError:
        return b""


def _parse(raw: bytes) -> Received:
    parser = simplefix.FixParser(allow_empty_values=True)  # a new one each time: an error leaves it stuck
    parser.append_buffer(raw)
    try:
        parsed = parser.get_message()
    except (ValueError, simplefix.errors.ParsingError):
        parsed = None
    if parsed is None:
        raise SessionError("it sent a message that cannot be read")
    fields = {int(tag): value for tag, value in reversed(parsed.pairs)}
    return Received(raw, fields[tags.MSG_TYPE], fields)
