"""Serves a simulated bench in real time, on loopback ports and pseudo-terminals."""

import contextlib
import os
import re
import select
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from .bench import SimulatedBench
from .faults import ScriptedBench
from .messages import MessageExchange
from .prologix import PrologixAdapter
from .vxi11 import Vxi11Link
from .wire import Wire

_POLL = 0.1
Simulated = TypeVar("Simulated", bound=SimulatedBench)
Exchange = Callable[[bytes, Callable[[bytes], object]], None]
"""Takes bytes from a client, and a way to answer."""


class Server(Generic[Simulated]):
    """`addresses` says where each instrument listens, in the spelling that the bench gave it where that can be kept."""

    def __init__(self, simulated: Simulated) -> None:
        self.simulated = simulated
        self.lock = threading.Lock()
        """Hold it to look at the simulated bench, or to change it, while it is served."""
        self.addresses: dict[str, str] = {}
        self.adapters: list[PrologixAdapter] = []
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._tidying = contextlib.ExitStack()
        wires = {name: Wire(instrument) for name, instrument in simulated.instruments.items()}
        wires = simulated.wires if isinstance(simulated, ScriptedBench) else wires
        for names in simulated.bench.lines():
            self.addresses |= dict.fromkeys(names, self._listen([wires[name] for name in names]))

    def close(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        self._tidying.close()

    def _listen(self, line: list[Wire]) -> str:
        settings = line[0].instrument.surroundings.settings
        address = settings.plug
        exchange: Exchange = partial(self._exchange, line)
        if settings.gpib_address is not None:
            exchange = self._put_behind_adapter(line)
            # An instrument that loses its power or its cable leaves the adapter's own connection as it is.
            line = []
        if sys.platform != "win32" and address.medium == "serial":
            # A new terminal has a new name, so one that is to be replugged goes by a link, as under /dev/serial/by-id.
            is_replugged = any(fault.kind == "replug" for wire in line for fault in wire.faults)
            link = Path(self._tidying.enter_context(tempfile.TemporaryDirectory())) / "tty" if is_replugged else None
            ours, theirs, name = _plug_in(link)
            self._start(lambda: self._serve_terminals(ours, theirs, link, line, exchange))
            return f"ASRL{name}::INSTR" if address.via == "visa" else name
        listener = socket.create_server(("127.0.0.1", 0))
        port = listener.getsockname()[1]
        # Without a port of its own, VXI-11 would need the port mapper, which only an administrator may serve.
        if re.fullmatch(r"TCPIP[0-9]*::[^:,]+,[0-9]+(::inst0)?(::INSTR)?", address.text, re.I):
            self._start(lambda: self._serve_vxi11(listener, line))
            return f"TCPIP::127.0.0.1,{port}::INSTR"
        self._start(lambda: self._serve_port(listener, line, exchange))
        # Through a plain socket, a serial instrument's own line ending still works.
        through_visa = address.via == "visa" and address.medium != "serial"
        return f"TCPIP::127.0.0.1::{port}::SOCKET" if through_visa else f"socket://127.0.0.1:{port}"

    def _put_behind_adapter(self, line: list[Wire]) -> Exchange:
        bus = {
            wire.instrument.surroundings.settings.bus_address: MessageExchange(wire, self._carry, self._stopping.wait)
            for wire in line
        }
        self.adapters.append(adapter := PrologixAdapter(bus))
        return partial(_relay, adapter.receive)

    def _serve_vxi11(self, listener: socket.socket, line: list[Wire]) -> None:
        """It takes several clients at a time. With its cable out, not even the protocol's own calls are answered."""
        instrument = MessageExchange(line[0], self._carry, self._stopping.wait)

        def serve(client: socket.socket) -> None:
            link = Vxi11Link(instrument)

            def exchange(data: bytes, send: Callable[[bytes], object]) -> None:
                if not instrument.is_out_of_reach(self._now(line)):
                    _relay(link.receive, data, send)

            with contextlib.suppress(OSError), client:
                self._serve_client(client, line, exchange)

        for client in self._clients(listener):
            self._start(partial(serve, client))

    def _start(self, serve: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=serve, daemon=True))
        self._threads[-1].start()

    def _now(self, line: list[Wire]) -> float:
        with self.lock:
            return line[0].instrument.surroundings.now() if line else 0.0

    def _is_cut(self, line: list[Wire], since: float) -> bool:
        return any(wire.faults and wire.is_cut(since, self._now(line)) for wire in line)

    def _clients(self, listener: socket.socket) -> Iterator[socket.socket]:
        listener.settimeout(_POLL)
        with listener:
            while not self._stopping.is_set():
                try:
                    client = listener.accept()[0]
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                except OSError:
                    continue
                client.settimeout(_POLL)
                yield client

    def _serve_port(self, listener: socket.socket, line: list[Wire], exchange: Exchange) -> None:
        """One client at a time, as on the real instruments: the next is heard once this one has gone."""
        for client in self._clients(listener):
            with contextlib.suppress(OSError), client:
                self._serve_client(client, line, exchange)
            for wire in line:
                wire.instrument.hang_up()

    def _serve_client(self, client: socket.socket, line: list[Wire], exchange: Exchange) -> None:
        since = self._now(line)
        while not self._stopping.is_set():
            try:
                data = client.recv(65_536)
            except TimeoutError:
                data = None
            if data == b"" or self._is_cut(line, since):
                return
            if data:
                exchange(data, client.sendall)

    def _serve_terminals(self, ours: int, theirs: int, link: Path | None, line: list[Wire], exchange: Exchange) -> None:
        while True:
            # Holding the client's end open too keeps the terminal alive between clients.
            try:
                self._serve_terminal(ours, line, exchange, can_be_pulled=link is not None)
            finally:
                if link:
                    link.unlink()
                os.close(ours)
                os.close(theirs)
            while self._is_cut(line, self._now(line)) and not self._stopping.wait(_POLL):
                pass
            if self._stopping.is_set():
                return
            ours, theirs, _ = _plug_in(link)

    def _serve_terminal(self, ours: int, line: list[Wire], exchange: Exchange, can_be_pulled: bool) -> None:
        since = self._now(line)
        while not (self._stopping.is_set() or (can_be_pulled and self._is_cut(line, since))):
            if select.select([ours], [], [], _POLL)[0]:
                with contextlib.suppress(BlockingIOError):
                    exchange(os.read(ours, 65_536), lambda reply: os.write(ours, reply))

    def _carry(self, wire: Wire, data: bytes) -> list[tuple[float, bytes]]:
        with self.lock:
            return wire.carry(data, wire.instrument.surroundings.now())

    def _exchange(self, line: list[Wire], data: bytes, send: Callable[[bytes], object]) -> None:
        for wire in line:
            for seconds, piece in self._carry(wire, data):
                if seconds > _POLL:
                    self._stopping.wait(seconds)
                elif seconds:
                    # Many threads that wait for one event queue up for its lock.
                    time.sleep(seconds)
                if piece:
                    send(piece)


def _relay(receive: Callable[[bytes], bytes], data: bytes, send: Callable[[bytes], object]) -> None:
    if reply := receive(data):
        send(reply)


def _plug_in(link: Path | None) -> tuple[int, int, str]:
    """Both ends of a new pseudo-terminal, and its name."""
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals")
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    if link:
        link.symlink_to(os.ttyname(theirs))
    return ours, theirs, str(link or os.ttyname(theirs))
