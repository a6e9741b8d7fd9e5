"""The Watlow F4 controller, over Modbus RTU."""

from ..config.instrument import Instrument as InstrumentSettings
from .errors import RefusedError, WrongInstrumentError
from .modbus import ModbusLink, signed
from .roles import Climate, Identity, InstrumentModel
from .transport import Port

_MODEL, _F4 = 0, 5270
_TEMPERATURE = 100  # followed by its input's error code
_PROFILE_STATE, _TERMINATE_PROFILE = 200, 1217
_SETPOINT, _SETPOINT_LIMITS = 300, 602
_DECIMALS, _IN_CELSIUS = 606, 901
_FIRST_EVENT = 2000


class WatlowF4:
    def __init__(self, model: InstrumentModel, port: Port, settings: InstrumentSettings) -> None:
        self._link, self._settings = ModbusLink(port), settings
        self._counts_per_degree, self._celsius = 10, True

    def identify(self) -> Identity:
        self._link.open()
        try:
            model, *serial_number = self._link.read(_MODEL, 3)
        except RefusedError:
            model = None
        if model != _F4:
            raise WrongInstrumentError(f"{self._link.label} is no Watlow F4. Correct its model, address or unit.")
        self._read_scale()
        return Identity("Watlow", "F4", "{}-{}".format(*serial_number), "")

    def read_climate(self) -> Climate:
        # The scale is the panel's, and anybody may change it there.
        self._read_scale()
        counts, error = self._link.read(_TEMPERATURE, 2)
        setpoint = self._to_celsius(self._link.read(_SETPOINT)[0])
        return Climate(self._to_celsius(counts), setpoint, fault=f"input error {error}" if error else None)

    def hold(self, temperature: float, humidity: float | None = None) -> None:
        if self._profile_runs():
            raise RefusedError(f"{self._link.label} runs a profile of its own. End it, or set watch_only = true.")
        low, high = self._setpoint_limits()
        if not low <= temperature <= high:
            raise RefusedError(f"{self._link.label} takes {low:g} to {high:g} degC, not {temperature:g} degC.")
        self._set(temperature)
        self._run(True)

    def make_safe(self) -> None:
        if self._profile_runs():
            self._link.write(_TERMINATE_PROFILE, 1)
        low, high = self._setpoint_limits()
        try:
            self._set(min(max(self._settings.idle, low), high))
        finally:
            self._run(False)

    def _profile_runs(self) -> bool:
        return self._link.read(_PROFILE_STATE)[0] > 1

    def _setpoint_limits(self) -> tuple[float, float]:
        self._read_scale()
        low, high = map(self._to_celsius, self._link.read(_SETPOINT_LIMITS, 2))
        return low, high

    def _set(self, temperature: float) -> None:
        degrees = temperature if self._celsius else temperature * 1.8 + 32
        self._write_checked(_SETPOINT, round(degrees * self._counts_per_degree))

    def _run(self, on: bool) -> None:
        if event := self._settings.run_event:
            self._write_checked(_FIRST_EVENT + 10 * (event - 1), int(on))

    def _write_checked(self, register: int, value: int) -> None:
        self._link.write(register, value)
        if (found := signed(self._link.read(register)[0])) != value:
            raise RefusedError(f"{self._link.label} was sent {value} for register {register}, but holds {found}.")

    def _read_scale(self) -> None:
        decimals, celsius = self._link.read(_DECIMALS)[0], self._link.read(_IN_CELSIUS)[0]
        if decimals > 3 or celsius > 1:
            self._link.fail("gave an impossible scale, so its replies are out of step.")
        self._counts_per_degree, self._celsius = 10**decimals, bool(celsius)

    def _to_celsius(self, word: int) -> float:
        degrees = signed(word) / self._counts_per_degree
        return degrees if self._celsius else (degrees - 32) / 1.8


MODELS = (InstrumentModel("watlow-f4", "chamber", WatlowF4),)
