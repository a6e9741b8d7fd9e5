"""A simulated Watlow F4 on an oven."""

from .devices import ROOM
from .instrument import Surroundings
from .modbus import NO_SUCH_REGISTER, OUT_OF_RANGE, ModbusError, ModbusInstrument
from .thermal import Oven

MODELS = ["watlow-f4"]

_EVENTS = range(2000, 2080, 10)


class WatlowF4(ModbusInstrument):
    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        given = surroundings.settings.simulation
        self.oven = Oven(given)
        self._fahrenheit = given.fahrenheit
        self._noise = surroundings.random("noise")
        high, _, low = surroundings.serial_number.rpartition("-")
        halves = (int(high), int(low)) if high.isdigit() and low.isdigit() else divmod(sum(low.encode()), 100)
        self.registers = {0: 5270, 1: halves[0], 2: halves[1], 101: 0, 200: 0, 606: 1, 901: int(not given.fahrenheit)}
        self.registers |= {300: self._counts(given.temperature), 602: self._counts(-73), 603: self._counts(400)}
        self.registers |= dict.fromkeys(_EVENTS, 0)

    def read_register(self, address: int) -> int:
        if address == 100:
            self.oven.advance(self.surroundings.now())
            return self._counts(self.oven.air + self._noise.gauss(0, 0.03))
        # An inactive register reads as zero, not as an exception.
        return self.registers.get(address, 0)

    def write_register(self, address: int, word: int) -> None:
        value = word - 0x10000 if word >= 0x8000 else word
        if address == 1217:
            self.registers[200] = 0
            return
        if address == 25:
            return
        if address != 300 and address not in _EVENTS:
            raise ModbusError(NO_SUCH_REGISTER)
        low, high = (self.registers[602] - 1, self.registers[603]) if address == 300 else (0, 1)
        if not low <= value <= high:
            raise ModbusError(OUT_OF_RANGE)
        self.registers[address] = value
        self._control()

    def _control(self) -> None:
        self.oven.advance(self.surroundings.now())
        event = self.surroundings.settings.run_event
        # One count below the low limit turns the loop off.
        runs = self.registers[300] >= self.registers[602] and (not event or self.registers[_EVENTS[event - 1]])
        degrees = self.registers[300] / 10
        self.oven.setpoint = ROOM if not runs else (degrees - 32) * 5 / 9 if self._fahrenheit else degrees

    def _counts(self, celsius: float) -> int:
        return round(10 * (celsius * 9 / 5 + 32 if self._fahrenheit else celsius))
