"""Bytes to and from an instrument: VISA, a serial port, or a plain socket."""

import contextlib
import socket
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from ..config.address import Address
from ..config.instrument import Instrument as InstrumentSettings

_CHUNK = 4096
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


@dataclass(frozen=True)
class Port:
    """What a driver is given to talk through. `label` names the instrument in messages."""

    label: str
    transport: Transport
    clock: Clock
    settings: InstrumentSettings


def make_transport(settings: InstrumentSettings, baud: int, visa_backend: str) -> Transport:
    address = settings.location
    if address.via == "socket":
        return SocketTransport(address, settings.timeout)
    if address.via == "serial":
        return SerialTransport(settings, baud)
    return VisaTransport(settings, baud, visa_backend)


def _tune(connection: socket.socket) -> None:
    # Without NODELAY, a query that follows a command waits 40 ms for an acknowledgement.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)


class SocketTransport:
    def __init__(self, address: Address, timeout: float) -> None:
        self._address, self._timeout = address, timeout
        self._socket: Any = None

    def open(self, terminator: bytes | None) -> None:
        if self._socket is None:
            self._socket = socket.create_connection((self._address.host, self._address.port), self._timeout)
            _tune(self._socket)

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def read(self, most: int = _CHUNK) -> bytes:
        data: bytes = self._socket.recv(most)
        if not data:
            raise ConnectionResetError("the other end closed the connection")
        return data

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()


class SerialTransport:
    def __init__(self, settings: InstrumentSettings, baud: int) -> None:
        self._settings, self._baud = settings, baud
        self._serial: Any = None

    def open(self, terminator: bytes | None) -> None:
        import serial

        if self._serial is None:
            self._serial = serial.Serial(
                self._settings.location.endpoint,
                self._baud,
                parity=self._settings.parity[0].upper(),
                timeout=self._settings.timeout,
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
            port.close()


class VisaTransport:
    """The resource manager is never closed: it is shared, and closing it would cut off every other instrument."""

    def __init__(self, settings: InstrumentSettings, baud: int, backend: str) -> None:
        self._settings, self._baud, self._backend = settings, baud, backend
        self._address = settings.location
        self._resource: Any = None
        self._library: Any = None
        self._session: Any = None

    def open(self, terminator: bytes | None) -> None:
        import pyvisa
        from pyvisa.constants import BufferOperation, Parity, SerialTermination, StatusCode

        if self._resource is not None:
            return
        with _visa_opening:
            manager = pyvisa.ResourceManager(self._backend)
        milliseconds = max(1, round(self._settings.timeout * 1000))
        resource: Any = manager.open_resource(self._address.text, open_timeout=milliseconds)
        self._resource, self._library, self._session = resource, resource.visalib, resource.session
        resource.timeout = milliseconds
        self._quietly: Callable[[], Any] = lambda: resource.ignore_warning(StatusCode.success_max_count_read)
        self._counted = terminator is None or self._address.medium == "serial"
        if self._address.medium == "serial":
            resource.baud_rate = self._baud
            resource.parity = Parity[self._settings.parity]
            resource.end_input = SerialTermination.none
            resource.flush(BufferOperation.discard_read_buffer)
            return
        resource.read_termination = terminator[-1:].decode() if terminator else None
        if self._address.medium == "message":
            # On a socket, clear() would never return once the peer has gone. USB does not support it.
            with contextlib.suppress(pyvisa.VisaIOError):
                resource.clear()
        else:
            # PyVISA-py refuses the NODELAY attribute, so its socket is set directly.
            session = getattr(self._library, "sessions", {}).get(self._session)
            if isinstance(connection := getattr(session, "interface", None), socket.socket):
                _tune(connection)

    def write(self, data: bytes) -> None:
        self._library.write(self._session, data)

    def read(self, most: int = _CHUNK) -> bytes:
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
        resource, self._resource, self._session = self._resource, None, None
        if resource is not None:
            resource.close()
