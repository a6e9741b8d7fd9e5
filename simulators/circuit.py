"""An SMU channel's output stage, and the device across it."""

import math
from collections.abc import Callable
from random import Random
from typing import Protocol

from .devices import Device
from .thermal import Oven


class SharedCircuit(Protocol):
    """What an output sees of a board of several devices. The boards are in `boards.py`."""

    noisy: bool

    def catch_up(self, now: float) -> None: ...

    def operating_point(self, stage: "OutputStage") -> tuple[float, float, bool]: ...


class OutputStage:
    """Ages its device up to the present before every change and every reading."""

    def __init__(self, now: Callable[[], float], random: Random, current_noise: float) -> None:
        self._now, self._random, self._current_noise = now, random.random, current_noise
        self.on = False
        self.forces_voltage = True
        self.level = 0.0
        self.limit = 1e-4
        self.gain = 1.0
        """A fault: the share of its level that it really gives."""
        self.wired_to: str | None = None
        """The terminals that its load is on. If nobody says, those on which it is first switched on."""
        self._terminals: str | None = None
        self.reaches_load = False
        self._device = Device()
        self._oven: Oven | None = None
        self._time = self._changed = now()
        self.board: SharedCircuit | None = None
        """What it is wired to, if that is not one device."""

    def connect(self, device: Device, oven: Oven) -> None:
        self._device, self._oven = device, oven
        oven.followers.append(self._age_to)

    def hand_over(self, spare: "OutputStage") -> None:
        """Its device is plugged into another instrument."""
        self.catch_up()
        if self._oven:
            spare.connect(self._device, self._oven)
        self._device = Device()

    def select_terminals(self, terminals: str) -> None:
        """Front or rear, as the bench file or an instrument spells it."""
        if (chosen := "rear" if terminals.lower() == "rear" else "front") != self._terminals:
            self.catch_up()
            self._terminals, self.reaches_load = chosen, self.on and chosen == self.wired_to

    def set_gain(self, gain: float) -> None:
        self.catch_up()
        self.gain = gain

    def drive(self, on: bool, forces_voltage: bool, level: float, limit: float) -> None:
        if (on, forces_voltage, level, limit) != (self.on, self.forces_voltage, self.level, self.limit):
            self.catch_up()
            if (on, level) != (self.on, self.level):
                self._changed = self._time
            self.on, self.forces_voltage, self.level, self.limit = on, forces_voltage, level, limit
            if on and self.wired_to is None:
                self.wired_to = self._terminals
            self.reaches_load = on and self._terminals in (None, self.wired_to)

    def catch_up(self) -> None:
        now = self._now()
        if self.board:
            self.board.catch_up(now)
        elif now <= self._time:
            return
        if self._oven and self._oven.time < now:
            self._oven.advance(now)
        self._age_to(now)

    def operating_point(self) -> tuple[float, float, bool]:
        """Volts, amps, and whether the limit holds the output back."""
        level, device = self.level * self.gain, self._device
        if not (self.reaches_load and level and device.truth.contact.latest):
            return self.across(math.inf) if self.on and level else (0.0, 0.0, False)
        if self.board:
            return self.board.operating_point(self)
        celsius, since_change = self._oven.load if self._oven else 0.0, self._time - self._changed
        if not self.forces_voltage:
            return self.across(device.ohms(None, celsius, since_change))
        ohms = device.ohms(level, celsius, since_change)
        return (level, level / ohms, False) if abs(level) < self.limit * ohms else self.across(ohms)

    def across(self, ohms: float) -> tuple[float, float, bool]:
        level, limit = self.level * self.gain, self.limit
        size, clamp = (level, limit) if level > 0 else (-level, -limit)
        if self.forces_voltage:
            return (clamp * ohms, clamp, True) if size >= limit * ohms else (level, level / ohms, False)
        return (clamp, clamp / ohms, True) if size * ohms >= limit else (level * ohms, level, False)

    def measure(self) -> tuple[float, float, bool]:
        self.catch_up()
        volts, amps, limited = self.operating_point()
        if (self.board or self._device).noisy:
            # Box and Muller's pair of normal deviates, at half the cost of two calls of gauss.
            angle, radius = math.tau * self._random(), math.sqrt(-2.0 * math.log(1.0 - self._random()))
            volts += math.cos(angle) * radius * (2e-6 + 5e-6 * abs(volts))
            amps += math.sin(angle) * radius * (self._current_noise + 2e-5 * abs(amps))
        return volts, amps, limited

    def _age_to(self, now: float) -> None:
        # Each link has its own virtual time, so a neighbour may already have moved the oven past this moment.
        start, device = self._time, self._device
        if now <= start:
            return
        self._time = now
        if not (self.level and self._oven and self.reaches_load):
            device.truth.bias.note(start, 0.0)
            if self._oven and device.has_bias_on_a_pin:
                device.undergo(start, now, 0.0, 0.0, self._oven.load)
        elif device.truth.contact.latest:
            volts, amps, _ = self.operating_point()
            device.truth.bias.note(start, volts if self.forces_voltage else amps)
            device.undergo(start, now, volts, amps, self._oven.load)
        else:
            device.truth.bias.note(start, self.level * self.gain)
