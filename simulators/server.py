"""Serves a simulated bench in real time, on loopback ports and pseudo-terminals."""

import contextlib
import os
import select
import socket
import sys
import threading
from collections.abc import Callable

from .bench import SimulatedBench
from .instrument import SimulatedInstrument

_POLL = 0.1


class Server:
    """`addresses` says where each instrument listens, in the spelling that the bench gave it where that can be kept."""

    def __init__(self, simulated: SimulatedBench) -> None:
        self.simulated = simulated
        self.lock = threading.Lock()
        """Hold it to look at the simulated bench, or to change it, while it is served."""
        self.addresses: dict[str, str] = {}
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        for names in simulated.bench.lines():
            self.addresses |= dict.fromkeys(names, self._listen([simulated.instruments[name] for name in names]))

    def close(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def _listen(self, line: list[SimulatedInstrument]) -> str:
        address = line[0].surroundings.settings.location
        if sys.platform != "win32" and address.medium == "serial":
            import tty

            ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self._start(lambda: self._serve_terminal(ours, theirs, line))
            return f"ASRL{os.ttyname(theirs)}::INSTR" if address.via == "visa" else os.ttyname(theirs)
        listener = socket.create_server(("127.0.0.1", 0))
        self._start(lambda: self._serve_port(listener, line))
        port = listener.getsockname()[1]
        # Through a plain socket, a serial instrument's own line ending still works.
        through_visa = address.via == "visa" and address.medium != "serial"
        return f"TCPIP::127.0.0.1::{port}::SOCKET" if through_visa else f"socket://127.0.0.1:{port}"

    def _start(self, serve: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=serve, daemon=True))
        self._threads[-1].start()

    def _serve_port(self, listener: socket.socket, line: list[SimulatedInstrument]) -> None:
        """One client at a time, as on the real instruments: the next is heard once this one has gone."""
        listener.settimeout(_POLL)
        with listener:
            while not self._stopping.is_set():
                with contextlib.suppress(OSError), listener.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    client.settimeout(_POLL)
                    try:
                        self._serve_client(client, line)
                    finally:
                        for instrument in line:
                            instrument.hang_up()

    def _serve_client(self, client: socket.socket, line: list[SimulatedInstrument]) -> None:
        while not self._stopping.is_set():
            try:
                data = client.recv(65_536)
            except TimeoutError:
                continue
            if not data:
                return
            self._exchange(line, data, client.sendall)

    def _serve_terminal(self, ours: int, theirs: int, line: list[SimulatedInstrument]) -> None:
        # Holding the client's end open too keeps the terminal alive between clients.
        try:
            while not self._stopping.is_set():
                if select.select([ours], [], [], _POLL)[0]:
                    with contextlib.suppress(BlockingIOError):
                        self._exchange(line, os.read(ours, 65_536), lambda reply: os.write(ours, reply))
        finally:
            os.close(ours)
            os.close(theirs)

    def _exchange(self, line: list[SimulatedInstrument], data: bytes, send: Callable[[bytes], object]) -> None:
        for instrument in line:
            with self.lock:
                reply, seconds = instrument.receive(data)
            if seconds:
                self._stopping.wait(seconds)
            if reply:
                send(reply)
