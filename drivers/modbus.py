"""Modbus registers over any transport. This is the only module that imports pymodbus.

pymodbus builds and checks the frames. Its clients are not used, since they open their own ports and so could run
neither over VISA nor in virtual time, and they take a late reply for the next register's value.
"""

from typing import Any

from .errors import RefusedError
from .link import Link
from .transport import Port

_EXCEPTIONS = {1: "no such function", 2: "no such register", 3: "value out of range"}
_FRAME_GAP = 0.005
_MAX_FRAME = 260


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


class ModbusLink(Link):
    """RTU frames, on a serial line or through a gateway."""

    def __init__(self, port: Port) -> None:
        from pymodbus.framer import FramerRTU
        from pymodbus.pdu import DecodePDU, register_message

        super().__init__(port)
        self._messages = register_message
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._unit = port.settings.unit
        self._was_open = False

    def open(self) -> None:
        try:
            if self._was_open and not self._in_step:
                # An RTU reply does not say what it answers, so whatever is still owed is waited out and dropped.
                self._transport.open(None)
                self.clock.sleep(min(self._port.settings.timeout, 0.5))
                self._transport.close()
            self._transport.open(None)
        except Exception as error:
            self._fail_on(error, "a connection")
        self._in_step = self._was_open = True

    def read(self, address: int, count: int = 1) -> list[int]:
        request = self._messages.ReadHoldingRegistersRequest(address=address, count=count, dev_id=self._unit)
        words = list(self._exchange(request, f"a read of register {address}").registers)
        if len(words) != count:
            self.fail(f"answered a read of register {address} with the reply to something else.")
        return words

    def write(self, address: int, value: int) -> None:
        word = value & 0xFFFF
        request = self._messages.WriteSingleRegisterRequest(address=address, registers=[word], dev_id=self._unit)
        reply = self._exchange(request, f"writing {value} to register {address}")
        if (reply.address, list(reply.registers)) != (address, [word]):
            self.fail(f"answered a write to register {address} with the reply to something else.")

    def _exchange(self, request: Any, asked: str) -> Any:
        if not self._in_step:
            self.fail("is not connected.")
        try:
            self.clock.sleep(_FRAME_GAP)
            # Another unit on the same line may have closed it.
            self._transport.open(None)
            self._transport.write(self._framer.buildFrame(request))
            frame = self._receive(b"", 5)
            if not frame[1] & 0x80:
                frame = self._receive(frame, 5 + frame[2] if frame[1] == 3 else 8)
            used, reply = self._framer.handleFrame(frame, self._unit, 0)
        except Exception as error:
            self._fail_on(error, asked)
        if reply is None or used != len(frame) or reply.function_code & 0x7F != request.function_code:
            self.fail(f"answered {asked} with a garbled frame. Check the baud rate, the parity and the unit.")
        if reply.isError():
            raise RefusedError(f"{self.label} refused {asked}: {_EXCEPTIONS.get(reply.exception_code, 'a fault')}.")
        return reply

    def _receive(self, frame: bytes, length: int) -> bytes:
        while len(frame) < min(length, _MAX_FRAME):
            frame += self._transport.read(length - len(frame))
        return frame
