"""Bytes to and from an instrument: VISA, a serial port, or a plain socket."""

import contextlib
import os
import re
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from ..config.address import Address
from ..config.instrument import Instrument as InstrumentSettings

_CHUNK = 4096
_MOST_STALE_CHUNKS = 16
_RAW_PORT, _DEAD_SOCKET_PORT = 5025, 5030
_visa_opening = threading.Lock()


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class Transport(Protocol):
    """Any method may raise anything: these libraries do. A time-out is a `TimeoutError`."""

    def open(self, terminator: bytes | None) -> None:
        """Open with nothing left over to read, unless already open. `terminator` is None for a binary protocol."""

    def write(self, data: bytes) -> None: ...

    def read(self, most: int = _CHUNK) -> bytes:
        """Wait for at least one byte."""

    def close(self) -> None: ...

    def set_timeout(self, seconds: float) -> None:
        """How long `read` waits from now on."""
        return

    def discard(self) -> None:
        """Drop whatever has arrived and is unread, without waiting."""
        return

    def evict(self) -> bool:
        """Have a Keithley on the LAN drop every connection that it holds. Returns whether it could be asked."""
        return False


@dataclass(frozen=True)
class Port:
    """What a driver is given to talk through. `label` names the instrument in messages."""

    label: str
    transport: Transport
    clock: Clock
    settings: InstrumentSettings
    may_take_over: Callable[[], bool] = lambda: False
    """Whether the instrument may be freed of a connection that a crashed computer left open."""


def make_transport(settings: InstrumentSettings, baud: int, visa_backend: str) -> Transport:
    address = settings.plug
    if address.medium == "serial" and os.path.realpath(address.endpoint).startswith("/dev/pts/"):
        # A pseudo-terminal carries whole bytes, and refuses any other framing.
        settings = settings.model_copy(update={"data_bits": 8, "parity": "none"})
    if address.via == "socket":
        return SocketTransport(address, settings.timeout)
    if address.via == "serial":
        return SerialTransport(settings, baud)
    return VisaTransport(settings, baud, visa_backend)


def _tune(connection: socket.socket) -> None:
    # Without NODELAY, a query that follows a command waits 40 ms for an acknowledgement.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)


def _send(connection: socket.socket, data: bytes) -> None:
    # sendall first asks whether there is room, and every busy thread may take its turn before an off command leaves.
    if sys.platform != "win32":
        with contextlib.suppress(BlockingIOError):
            data = data[os.write(connection.fileno(), data) :]
    if data:
        connection.sendall(data)


def _receive(connection: socket.socket, most: int) -> bytes:
    if data := connection.recv(most):
        return data
    raise ConnectionResetError("the other end closed the connection")


def _drain(connection: socket.socket) -> None:
    for _ in range(_MOST_STALE_CHUNKS):
        if not (select.select([connection], [], [], 0)[0] and connection.recv(_CHUNK)):
            return


def _knock_on_dead_socket_port(address: Address, timeout: float) -> bool:
    # At any other port it is a gateway or a tunnel that answers, and its host's port 5030 is not the instrument's.
    if not address.host or address.port not in (0, _RAW_PORT):
        return False
    try:
        socket.create_connection((address.host, _DEAD_SOCKET_PORT), timeout).close()
    except OSError:
        return False
    return True


class SocketTransport(Transport):
    def __init__(self, address: Address, timeout: float) -> None:
        self._address, self._timeout = address, timeout
        self._socket: Any = None

    def open(self, terminator: bytes | None) -> None:
        if self._socket is None:
            self._socket = socket.create_connection((self._address.host, self._address.port), self._timeout)
            _tune(self._socket)

    def write(self, data: bytes) -> None:
        _send(self._socket, data)

    def read(self, most: int = _CHUNK) -> bytes:
        return _receive(self._socket, most)

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()

    def set_timeout(self, seconds: float) -> None:
        self._timeout = seconds
        if self._socket is not None:
            self._socket.settimeout(seconds)

    def discard(self) -> None:
        _drain(self._socket)

    def evict(self) -> bool:
        return _knock_on_dead_socket_port(self._address, self._timeout)


class SerialTransport(Transport):
    def __init__(self, settings: InstrumentSettings, baud: int) -> None:
        self._settings, self._baud, self._timeout = settings, baud, settings.timeout
        self._serial: Any = None

    def open(self, terminator: bytes | None) -> None:
        import serial

        if self._serial is None:
            self._serial = serial.Serial(
                self._settings.plug.endpoint,
                self._baud,
                bytesize=self._settings.data_bits,
                parity=self._settings.parity[0].upper(),
                stopbits=self._settings.stop_bits,
                xonxoff=self._settings.flow_control == "xon-xoff",
                rtscts=self._settings.flow_control == "rts-cts",
                timeout=self._timeout,
                write_timeout=self._settings.timeout,
                exclusive=True,
            )
            self._serial.reset_input_buffer()

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, most: int = _CHUNK) -> bytes:
        data: bytes = self._serial.read(min(most, self._serial.in_waiting or 1))
        if not data:
            raise TimeoutError
        return data

    def close(self) -> None:
        # An adapter that is replugged gets its old name back only if nobody holds that open.
        port, self._serial = self._serial, None
        if port is not None:
            try:
                # Closing waits for unsent bytes, which flow control can hold back for half a minute.
                if self._settings.flow_control != "none":
                    self._drop_what_is_held_back(port)
            finally:
                port.close()

    def set_timeout(self, seconds: float) -> None:
        self._timeout = seconds
        if self._serial is not None:
            self._serial.timeout = seconds

    def discard(self) -> None:
        self._serial.reset_input_buffer()

    def _drop_what_is_held_back(self, port: Any) -> None:
        deadline = time.monotonic() + self._settings.timeout
        while port.out_waiting and time.monotonic() < deadline:
            time.sleep(0.01)
        if port.out_waiting:
            port.reset_output_buffer()


class VisaTransport(Transport):
    """The resource manager is never closed: it is shared, and closing it would cut off every other instrument."""

    def __init__(self, settings: InstrumentSettings, baud: int, backend: str) -> None:
        self._settings, self._baud, self._backend = settings, baud, backend
        self._address, self._timeout = settings.plug, settings.timeout
        self._resource: Any = None
        self._library: Any = None
        self._session: Any = None
        self._raw: socket.socket | None = None
        """PyVISA-py's raw socket is used directly. Its own reads are slow, and spin once the other end has closed."""

    def open(self, terminator: bytes | None) -> None:
        import pyvisa
        from pyvisa.constants import BufferOperation, ControlFlow, Parity, SerialTermination, StatusCode, StopBits

        if self._resource is not None:
            return
        with _visa_opening:
            manager = pyvisa.ResourceManager(self._backend)
        milliseconds = max(1, round(self._settings.timeout * 1000))
        # PyVISA-py puts COM before whatever follows ASRL.
        name = re.sub(r"(?i)^ASRLCOM(?=[0-9])", "ASRL", self._address.text)
        resource: Any = manager.open_resource(name, open_timeout=milliseconds)
        self._resource, self._library, self._session = resource, resource.visalib, resource.session
        self.set_timeout(self._timeout)
        self._quietly: Callable[[], Any] = lambda: resource.ignore_warning(StatusCode.success_max_count_read)
        self._counted = terminator is None or self._address.medium == "serial"
        if self._address.medium == "serial":
            resource.baud_rate = self._baud
            resource.parity = Parity[self._settings.parity]
            if (self._settings.data_bits, self._settings.stop_bits) != (8, 1):
                resource.data_bits = self._settings.data_bits
                resource.stop_bits = StopBits.two if self._settings.stop_bits == 2 else StopBits.one
            if self._settings.flow_control != "none":
                resource.flow_control = ControlFlow[self._settings.flow_control.replace("-", "_")]
            resource.end_input = SerialTermination.none
            resource.flush(BufferOperation.discard_read_buffer)
            return
        resource.read_termination = terminator[-1:].decode() if terminator else None
        # PyVISA-py refuses the NODELAY attribute, so its socket is set directly.
        if connection := self._socket():
            _tune(connection)
            if self._address.medium == "socket":
                self._raw = connection
                connection.settimeout(self._timeout)
        if self._address.medium == "message":
            # On a socket, clear() would never return once the peer has gone. USB does not support it.
            with contextlib.suppress(pyvisa.VisaIOError):
                resource.clear()

    def _socket(self) -> socket.socket | None:
        """PyVISA-py's own, for a raw socket or VXI-11."""
        interface = getattr(getattr(self._library, "sessions", {}).get(self._session), "interface", None)
        connection = getattr(interface, "sock", interface)
        return connection if isinstance(connection, socket.socket) else None

    def write(self, data: bytes) -> None:
        if self._raw:
            _send(self._raw, data)
        else:
            self._library.write(self._session, data)

    def read(self, most: int = _CHUNK) -> bytes:
        if self._raw:
            return _receive(self._raw, most)
        try:
            if not self._counted:
                return bytes(self._library.read(self._session, most)[0])
            if self._address.medium == "serial":
                most = min(most, self._resource.bytes_in_buffer or 1)
            with self._quietly():
                return bytes(self._library.read(self._session, most)[0])
        except Exception as error:
            if getattr(error, "abbreviation", None) == "VI_ERROR_TMO":
                raise TimeoutError from None
            raise

    def close(self) -> None:
        resource, self._resource, self._session, self._raw = self._resource, None, None, None
        if resource is not None:
            resource.close()

    def set_timeout(self, seconds: float) -> None:
        self._timeout = seconds
        if self._raw:
            self._raw.settimeout(seconds)
        elif self._resource is not None:
            self._resource.timeout = max(1, round(seconds * 1000))

    def discard(self) -> None:
        from pyvisa.constants import BufferOperation

        if self._address.medium == "serial":
            self._resource.flush(BufferOperation.discard_read_buffer)
        elif self._raw:
            _drain(self._raw)
        elif self._address.medium == "socket":
            self._resource.flush(BufferOperation.discard_read_buffer_no_io)

    def evict(self) -> bool:
        return _knock_on_dead_socket_port(self._address, self._timeout)


class Wrapped(Transport):
    """Passes everything on to another transport. Subclasses step in where they need to."""

    def __init__(self, inner: Transport) -> None:
        self._inner = inner

    def open(self, terminator: bytes | None) -> None:
        self._inner.open(terminator)

    def write(self, data: bytes) -> None:
        self._inner.write(data)

    def read(self, most: int = _CHUNK) -> bytes:
        return self._inner.read(most)

    def close(self) -> None:
        self._inner.close()

    def set_timeout(self, seconds: float) -> None:
        self._inner.set_timeout(seconds)

    def discard(self) -> None:
        self._inner.discard()

    def evict(self) -> bool:
        return self._inner.evict()
