"""The server's side of Modbus RTU."""

import struct

from .instrument import SimulatedInstrument

NO_SUCH_FUNCTION, NO_SUCH_REGISTER, OUT_OF_RANGE = 1, 2, 3


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


def crc(frame: bytes) -> bytes:
    remainder = 0xFFFF
    for byte in frame:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ 0xA001 if remainder & 1 else remainder >> 1
    return remainder.to_bytes(2, "little")


class ModbusInstrument(SimulatedInstrument):
    """Subclasses say what their registers hold. Words are unsigned here."""

    def read_register(self, address: int) -> int:
        raise NotImplementedError

    def write_register(self, address: int, word: int) -> None:
        raise NotImplementedError

    def _digest(self) -> bytes:
        replies = b""
        while len(self._input) >= 8:
            length = 9 + self._input[6] if self._input[1] == 16 else 8
            if len(self._input) < length:
                break
            frame, self._input = self._input[:length], self._input[length:]
            if crc(frame[:-2]) != frame[-2:]:
                # On a real line, the silence that follows would end the bad frame.
                self._input = b""
            elif frame[0] == self.surroundings.settings.unit:
                reply = frame[:1] + self._serve(frame[1:-2])
                replies += reply + crc(reply)
        return replies

    def _serve(self, request: bytes) -> bytes:
        function, address, argument = struct.unpack(">BHH", request[:5])
        try:
            if function in (3, 4):
                if not 1 <= argument <= 125:
                    raise ModbusError(OUT_OF_RANGE)
                words = [self.read_register(address + offset) & 0xFFFF for offset in range(argument)]
                return struct.pack(f">BB{argument}H", function, 2 * argument, *words)
            if function == 6:
                self.write_register(address, argument)
            elif function == 16:
                if len(request) != 6 + 2 * argument:
                    raise ModbusError(OUT_OF_RANGE)
                for offset, word in enumerate(struct.unpack(f">{argument}H", request[6:])):
                    self.write_register(address + offset, word)
            else:
                raise ModbusError(NO_SUCH_FUNCTION)
        except ModbusError as error:
            return bytes([function | 0x80, error.code])
        return request[:5]
