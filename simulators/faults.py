"""A simulated bench on which things go wrong at set times, alike in virtual time and when served.

A fault is made of outages of wires, of actions that are done once, such as pressing a key, and of effects that stay
until it ends, such as a cold heater. What happens to the runner, and what a person types, is carried out by whoever
runs the rehearsal.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ..config.bench import Bench
from ..config.errors import InputError, suggest
from ..config.faults import CRASHES, FaultKind, ScriptedFault
from .bench import Recording, SimulatedBench
from .chamber import SimulatedChamber
from .chambers.panel import ChamberWithPanel
from .circuit import OutputStage
from .wire import BAD_REPLIES, OUTAGES, Wire, WireFault

_USUAL_OUTAGE, _USUAL_RESTART = 3.0, 60.0
_WEAK_OUTPUT = 0.5
# A real run has looked at its sources just before anything happens, so a rehearsal has to as well.
_WATCHED_BEFORE = 1.5
Thing = TypeVar("Thing")


class _Effect(NamedTuple):
    """Faults that overlap may have the same `setting`. It is normal again only once the last of them has ended."""

    setting: tuple[str, ...]
    apply: Callable[[Any], None]
    value: object = True
    normal: object = False


@dataclass(eq=False)
class _Mishap:
    """One scripted fault, taken apart."""

    fault: ScriptedFault
    end: float
    aftermath: float
    """How long its beginning and its end can take to show."""
    outages: list[WireFault] = field(default_factory=list)
    actions: list[Callable[[], None]] = field(default_factory=list)
    effects: list[_Effect] = field(default_factory=list)


def duration_of(fault: ScriptedFault) -> float:
    usual = _USUAL_OUTAGE if fault.kind in OUTAGES else _USUAL_RESTART if fault.kind in CRASHES else math.inf
    return fault.lasts or usual


class ScriptedBench(SimulatedBench):
    """Adds a `Wire` to each instrument, and applies each scripted fault when its time has come."""

    def __init__(
        self,
        bench: Bench,
        now: Callable[[], float],
        recordings: Mapping[str, Sequence[Recording]] = {},
        declared_temperatures: Mapping[str, float] = {},
    ) -> None:
        self._now = now
        self._moment: float | None = None
        super().__init__(bench, self.now, recordings, declared_temperatures)
        self.wires = {name: Wire(instrument, self.catch_up) for name, instrument in self.instruments.items()}
        """By the instrument whose address each has."""
        self._due: list[tuple[float, int, bool, _Mishap]] = []
        self._in_force: list[_Mishap] = []
        self._order = itertools.count()
        self._eventful: list[tuple[float, float]] = []
        self._swaps: list[list[str]] = []

    def now(self) -> float:
        """While a fault is being applied, the time at which it was due, so that devices age up to exactly then."""
        return self._now() if self._moment is None else self._moment

    @property
    def is_applying_fault(self) -> bool:
        """What an instrument does meanwhile is not its client's doing."""
        return self._moment is not None

    def script(self, kind: str, instrument: str | None = None, at: float | None = None, **keys: float | str) -> None:
        """As `add`, with the keys of the bench file, and with seconds and kelvins as numbers. Without `at`, now."""
        units = {"lasts": "s", "delay": "s", "by": "K"}
        given = {key: value if isinstance(value, str) else f"{value:f} {units[key]}" for key, value in keys.items()}
        fault = ScriptedFault.model_validate({"kind": kind, "instrument": instrument, "at": "0 s", **given})
        self.add(fault.model_copy(update={"at": self.now() if at is None else at}))
        self.catch_up()

    def add(self, fault: ScriptedFault) -> None:
        """Raises `InputError` if it cannot happen on this bench."""
        timeouts = [settings.timeout for settings in self.bench.instruments.values()]
        mishap = _Mishap(fault, fault.at + duration_of(fault), 4 + 3 * max(timeouts, default=0.0))
        if fault.instrument:
            _look_up("instrument", fault.instrument, self.instruments)
            self._script_instrument(mishap, fault.instrument)
        elif fault.fixture:
            self._script_fixture(mishap, fault.fixture)
        elif fault.kind == "power-cut":
            for name in self.instruments:
                self._cut_power(mishap, name)
        for moment, begins in ((fault.at, True), (mishap.end, False)):
            if moment < math.inf and (fault.instrument or mishap.effects or mishap.actions):
                self._eventful.append((moment - _WATCHED_BEFORE, moment + mishap.aftermath))
                heapq.heappush(self._due, (moment, next(self._order), begins, mishap))
        if fault.kind in CRASHES:
            self._eventful.append((fault.at - _WATCHED_BEFORE, fault.at))

    def catch_up(self) -> None:
        """Applies every fault that is due."""
        while self._due and self._due[0][0] <= self._now():
            self._moment, _, begins, mishap = heapq.heappop(self._due)
            try:
                if begins:
                    self._begin(mishap)
                elif mishap in self._in_force:
                    self._end(mishap)
            finally:
                self._moment = None

    def repair(self, is_meant: Callable[[ScriptedFault], bool] = lambda fault: True) -> list[ScriptedFault]:
        """Somebody ends the faults that are in force. Returns them. What a key has changed stays as it is."""
        if not self.is_applying_fault:
            self.catch_up()
        now, mishaps = self.now(), [mishap for mishap in self._in_force if is_meant(mishap.fault)]
        for mishap in mishaps:
            self._eventful.append((now, now + mishap.aftermath))
            self._end(mishap)
        return [mishap.fault for mishap in mishaps]

    def quiet_until(self, now: float) -> float:
        """The first time from `now` on at which a fault acts, so that a rehearsal can skip its checks until then."""
        return min((max(start, now) for start, end in self._eventful if now < end), default=math.inf)

    def untouched_until(self) -> float:
        """Before this time no fault has acted and no oven moves, so no instrument can tell what another has done."""
        if not all(oven.is_settled for oven in self.ovens.values()):
            return -math.inf
        return min((start for start, _ in self._eventful), default=math.inf)

    def device_states(self) -> dict[str, dict[str, Any]]:
        """What each device has been through, as plain values."""
        plain = (float, int, bool, type(None))
        return {
            repr(place): {key: value for key, value in vars(device).items() if type(value) in plain}
            for place, device in self.devices.items()
        }

    def restore(self, states: Mapping[str, Mapping[str, Any]]) -> None:
        """Takes up an earlier simulation at the present time. Faults that are over do not happen again."""
        for place, device in self.devices.items():
            vars(device).update(states.get(repr(place), {}))
        now = self._now()
        for moment, _, begins, mishap in self._due:
            if begins and moment < now and mishap.fault.kind != "instrument-replaced":
                mishap.actions = []
        for wire in self.wires.values():
            wire.faults = [fault for fault in wire.faults if not (fault.once and fault.start < now)]

    def _begin(self, mishap: _Mishap) -> None:
        for action in mishap.actions:
            action()
        if mishap.effects or mishap.outages:
            self._in_force.append(mishap)
        for effect in mishap.effects:
            effect.apply(effect.value)

    def _end(self, mishap: _Mishap) -> None:
        self._in_force.remove(mishap)
        for outage in mishap.outages:
            outage.end = min(outage.end, self.now())
        for effect in mishap.effects:
            others = [e.value for other in self._in_force for e in other.effects if e.setting == effect.setting]
            effect.apply(others[-1] if others else effect.normal)

    def _script_instrument(self, mishap: _Mishap, name: str) -> None:
        fault = mishap.fault
        kind, channel = fault.kind, (fault.channel or "").lower()
        amount = fault.by or fault.to
        value = None if amount is None else amount.value
        match kind:
            case "power-cycle":
                self._interrupt(mishap, name, kind)
                mishap.actions.append(lambda: self.instruments[name].power_cycle())
            case _ if kind in BAD_REPLIES + OUTAGES:
                self._interrupt(mishap, name, kind)
            case "swapped-ports":
                other = fault.other or ""
                if _look_up("instrument", other, self.instruments) is self.instruments[name]:
                    raise InputError(f'"{name}" cannot swap ports with itself. Name another instrument in "other".')
                for each in (name, other):
                    self._wire_of(each).faults.append(WireFault("replug", fault.at, fault.at + _USUAL_OUTAGE))
                pair = sorted((name, other))
                mishap.effects.append(_Effect(("ports", *pair), partial(self._swap_ports, pair)))
            case "instrument-dies":
                self._cut_power(mishap, name)
            case "instrument-replaced":
                self.check_spare(name, fault.model)
                self._wire_of(name).faults.append(WireFault("replug", fault.at, fault.at + _USUAL_OUTAGE))
                mishap.actions.append(partial(self._put_spare_in, name, fault.model))
            case "weak-output":
                self._stage(name, channel)

                def weaken(gain: float) -> None:
                    self._stage(name, channel).set_gain(gain)

                mishap.effects.append(_Effect(("gain", name, channel), weaken, _WEAK_OUTPUT, 1.0))
            case "stuck-relay":
                stuck, relay = self.instruments[name].relays.stuck, fault.relay or ""
                mishap.effects.append(
                    _Effect((kind, name, relay), lambda on: (stuck.add if on else stuck.discard)(relay))
                )
            case _ if kind.endswith("-key"):
                key = kind.removesuffix("-key")
                if key in ("setpoint", "program"):
                    self._chamber(mishap, name)
                else:
                    self._stage(name, channel)
                if key not in self.instruments[name].keys:
                    raise InputError(f'"{name}" has no {key} key.')
                mishap.actions.append(partial(self._press_key, name, key, channel, value))
                if key == "program" and isinstance(panel := self.instruments[name], ChamberWithPanel):
                    mishap.effects.append(_Effect((kind, name), lambda runs: None if runs else panel.end_program()))
            case "interlock":
                self._open_interlock(mishap, name)
            case "door":
                self._change_oven(mishap, name, "door_open")
                inside = [fixture for fixture in self.bench.fixtures.values() if fixture.chamber == name]
                for source in sorted({self.bench.split_channel(c)[0] for f in inside for c in f.smu_channels}):
                    if self.bench.instruments[source].interlock:
                        self._open_interlock(mishap, source)
            case "oven-drift":
                self._change_oven(mishap, name, "drift", value, 0.0)
            case "heater-failure":
                self._change_oven(mishap, name, "heater_failed")
            case "sensor-error":
                self._change_oven(mishap, name, "sensor_error", value, 0.0)
            case "sensor-open":
                self._change_oven(mishap, name, "sensor_open")

    def _script_fixture(self, mishap: _Mishap, name: str) -> None:
        fault, sockets = mishap.fault, _look_up("fixture", name, self.bench.fixtures).sockets
        if fault.socket:
            positions = {str(position): socket for position, socket in enumerate(sockets, 1)}
            sockets = (_look_up("socket", fault.socket, positions | {socket: socket for socket in sockets}),)
        for socket in sockets:
            mishap.effects.append(
                _Effect(("contact", name, socket), partial(self.set_contact, name, socket), False, True)
            )
        if fault.kind == "pulled-board":
            mishap.effects.append(_Effect(("in oven", name), partial(self.set_in_oven, name), False, True))

    def _interrupt(self, mishap: _Mishap, name: str, kind: FaultKind) -> None:
        fault = mishap.fault
        delay = fault.delay or 1.5 * self.bench.instruments[name].timeout
        once = kind in BAD_REPLIES and mishap.end == math.inf
        self._wire_of(name).faults.append(outage := WireFault(kind, fault.at, mishap.end, delay, once))
        if not once:
            mishap.outages.append(outage)

    def _cut_power(self, mishap: _Mishap, name: str) -> None:
        self._interrupt(mishap, name, "power-cycle")
        mishap.actions.append(lambda: self.instruments[name].power_cycle())
        if isinstance(self.instruments[name], SimulatedChamber):
            self._change_oven(mishap, name, "heater_failed")

    def _open_interlock(self, mishap: _Mishap, name: str) -> None:
        mishap.effects.append(_Effect(("interlock", name), lambda on: self.instruments[name].set_interlock(on)))

    def _change_oven(
        self, mishap: _Mishap, name: str, attribute: str, value: object = True, normal: object = False
    ) -> None:
        oven = self._chamber(mishap, name).oven

        def change(value: object) -> None:
            oven.advance(self.now())
            setattr(oven, attribute, value)

        mishap.effects.append(_Effect((attribute, name), change, value, normal))

    def _chamber(self, mishap: _Mishap, name: str) -> SimulatedChamber:
        if not isinstance(chamber := self.instruments[name], SimulatedChamber):
            raise InputError(f'{mishap.fault.kind} needs a chamber, and "{name}" is none.')
        mishap.aftermath = max(mishap.aftermath, chamber.oven.response_time)
        return chamber

    def _stage(self, name: str, channel: str) -> OutputStage:
        try:
            return self.instruments[name].output(channel)
        except (KeyError, ValueError):
            raise InputError(f'"{name}" has no output{f" {channel}" * bool(channel)}.') from None

    def _press_key(self, name: str, key: str, channel: str, value: float | None) -> None:
        # A spare of another model may lack it.
        if key in self.instruments[name].keys:
            self.instruments[name].press_key(key, channel, value)

    def _wire_of(self, name: str) -> Wire:
        """The one that leads to this instrument now."""
        return next(wire for wire in self.wires.values() if wire.instrument is self.instruments[name])

    def _swap_ports(self, pair: list[str], is_swapped: bool) -> None:
        if is_swapped != (pair in self._swaps):
            (self._swaps.append if is_swapped else self._swaps.remove)(pair)
            one, other = map(self._wire_of, pair)
            one.swap_with(other)
            for wire in (one, other):
                wire.faults.append(WireFault("replug", self.now(), self.now() + _USUAL_OUTAGE))

    def _put_spare_in(self, name: str, model: str | None) -> None:
        self.repair(lambda fault: fault.instrument == name and fault.kind in ("instrument-dies", "weak-output"))
        wire = self._wire_of(name)
        wire.instrument = self.replace_instrument(name, model)


def _look_up(what: str, name: str, known: Mapping[str, Thing]) -> Thing:
    if name not in known:
        raise InputError(f'there is no {what} "{name}". {suggest(name, known)}')
    return known[name]
