"""Makes a bench safe from any state, with no run's help: what `wearout safe` and a guard that gives up both do."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ...config.bench import Bench
from ...config.errors import InputError
from ...drivers.catalogue import catalogue, model_of
from ...drivers.errors import InstrumentError, WrongInstrumentError
from ...drivers.roles import Chamber, Climate, Output, SourceUnit, charge_left
from ..record.holder import this_process
from .clock import RealClock
from .instruments import Rack, real_rack
from .locks import Claim, InstrumentHeldError, Latch, claimed_among

# Relays are opened only once no current flows through them.
_ORDER = (("smu", "supply"), ("switch", "scanner", "meter"), ("chamber",))
_DONE = {"smu": "off", "switch": "open", "scanner": "open", "chamber": "idle"}
_DONE |= {"supply": "off", "meter": "drives nothing"}
STILL_HOT = "STILL HOT: it is drying, so that nothing gets wet. Once it is dry, wearout safe cools it"
_LONGEST_TIMEOUT = 5.0
_TO_HEAR, _TO_LET_GO = 2.0, 10.0


class Finding(NamedTuple):
    instrument: str
    safe: bool
    detail: str

    @property
    def is_left_hot(self) -> bool:
        return self.detail == STILL_HOT


@dataclass
class Sightings:
    """How sources and chambers were found, just before they were made safe."""

    outputs: dict[tuple[str, str], Output] = field(default_factory=dict)
    """By the instrument's endpoint and the channel, since two bench files may name an instrument differently."""
    climates: dict[str, Climate] = field(default_factory=dict)
    serial_numbers: dict[str, str] = field(default_factory=dict)
    """Of those that have answered, which may not be the ones that a run had there."""

    took: float = 0.0
    """The seconds from the first look until all were safe. A source was seen right at least until so long ago."""

    def take(self, rack: Rack, name: str, serial_number: str) -> None:
        """Nothing that goes wrong here may keep the instrument on."""
        bench, driver = rack.bench, rack.drivers[name]
        endpoint = bench.instruments[name].location.endpoint
        self.serial_numbers[endpoint] = serial_number
        used = (bench.split_channel(channel) for f in bench.fixtures.values() for channel in f.smu_channels)
        try:
            if isinstance(driver, Chamber):
                self.climates[endpoint] = driver.read_climate()
            for channel in {channel for owner, channel in used if owner == name}:
                assert isinstance(driver, SourceUnit)
                self.outputs.setdefault((endpoint, channel), driver.channel(channel).look())
        except InstrumentError:
            driver.identify()


def make_safe(
    bench: Bench,
    names: Iterable[str],
    by_person: bool,
    sightings: Sightings | None = None,
    rehearsed: Rack | None = None,
) -> list[Finding]:
    """Goes on past instruments that do not answer. A person's call sets the latch, and ends a runner that hangs.

    With `rehearsed`, only that rack's simulated instruments are spoken to, and no latch or lock is touched.
    """
    names, clock = list(names), rehearsed.clock if rehearsed else RealClock()
    began = clock.now()
    if by_person and not rehearsed:
        Latch(bench, claimed_among(bench, names)).set()
    impatient = {
        name: settings.model_copy(update={"timeout": min(settings.timeout, _LONGEST_TIMEOUT)})
        for name, settings in bench.instruments.items()
    }
    bench = bench.model_copy(update={"instruments": impatient})
    kinds = {name: catalogue()[bench.instruments[name].model].kind for name in names}
    watched = [name for name in names if kinds[name] == "chamber" and bench.instruments[name].watch_only]
    left = [name for name in names if name not in watched]
    problems: dict[str, InstrumentError] = {}
    details = dict.fromkeys(watched, "only watched, and left as it is")

    def act(action: Callable[[Rack, str], None], own: list[str]) -> dict[str, InstrumentError]:
        if rehearsed:
            return rehearsed.for_each(partial(action, rehearsed), own)
        return _on_real_instruments(action, bench, own, by_person)

    for channels in _channels_in_order(bench):
        # What fails here is tried again below, and must not keep the pins on for long.
        if act(partial(_switch_off, channels, sightings), [name for name in left if name in channels]):
            break
    # The second try comes after everything else, so that a dead source delays no chamber for long.
    for seen in (sightings, None):
        problems = {}
        for group in _ORDER:
            own = [name for name in left if kinds[name] in group]
            off = set(names) - set(problems)
            problems |= act(partial(_secure, remarks=details, sightings=seen, off=off), own)
        left = list(problems)
    if sightings is not None:
        sightings.took = clock.now() - began
    details |= {name: str(error) for name, error in problems.items()}
    return [Finding(name, name not in problems, details.get(name, _DONE[kinds[name]])) for name in names]


def is_left_hot(rack: Rack, name: str) -> bool:
    """Making a humid chamber safe only begins to dry it."""
    driver, settings = rack.drivers[name], rack.bench.instruments[name]
    is_humid = settings.humidity and not settings.watch_only
    return is_humid and isinstance(driver, Chamber) and driver.read_climate().setpoint > settings.idle + 1


def _channels_in_order(bench: Bench) -> list[dict[str, list[str]]]:
    """Where devices have pins: the sockets' sources, and then each pin but the first. Each step is by instrument."""
    steps: dict[int, dict[str, list[str]]] = {}
    for fixture in bench.fixtures.values():
        for socket in fixture.sockets:
            pins = list(fixture.pins_of(socket).values())
            for step, source in enumerate([fixture.source_of(socket), *pins[:0:-1]] if pins else ()):
                name, channel = bench.split_channel(source or "")
                steps.setdefault(step, {}).setdefault(name, []).append(channel)
    return list(steps.values())


def _switch_off(channels: dict[str, list[str]], sightings: Sightings | None, rack: Rack, name: str) -> None:
    rack.take_over()
    driver = rack.drivers[name]
    identity = driver.identify()
    if sightings is not None:
        sightings.take(rack, name, identity.serial_number)
    for channel in dict.fromkeys(channels[name]):
        assert isinstance(driver, SourceUnit)
        driver.channel(channel).off()


def _on_real_instruments(
    action: Callable[[Rack, str], None], bench: Bench, names: list[str], by_person: bool
) -> dict[str, InstrumentError]:
    def secure(name: str) -> None:
        claim = Claim(bench, [name], this_process("wearout safe"))
        rack = real_rack(bench, [name], RealClock())
        try:
            _wait_for_turn(claim, Latch(bench, [name]) if by_person else None)
            action(rack, name)
        except InstrumentError:
            raise
        except Exception as error:
            raise InstrumentError(f"{name} met an internal error: {error!r}.") from None
        finally:
            rack.close()
            claim.release()

    return real_rack(bench, names, RealClock()).for_each(secure)


def _bypasses_in_need(bench: Bench, switch: str, off: set[str]) -> set[str]:
    """Those of chains whose current may still flow. Opening them would send it through every device, failed or not."""
    return {
        relay
        for fixture in bench.fixtures.values()
        if fixture.switch == switch and (fixture.is_external or bench.split_channel(fixture.source or "")[0] not in off)
        for relay in fixture.bypass_relays
    }


def _secure(rack: Rack, name: str, remarks: dict[str, str], sightings: Sightings | None, off: set[str]) -> None:
    rack.take_over()
    bypasses = _bypasses_in_need(rack.bench, name, off)
    secure_instrument(rack, name, sightings, bypasses)
    if bypasses:
        remarks[name] = "its bypass relays are closed, since their chain's source may be on; the others are open"
    elif is_left_hot(rack, name):
        remarks[name] = STILL_HOT
    elif charge := charge_left(rack.drivers[name]):
        remarks[name] = f"off, but {charge}"


def _wait_for_turn(claim: Claim, latch: Latch | None) -> None:
    """Most instruments take one client at a time. If the lock cannot be had, a person's call tries without it."""
    began = time.monotonic()
    while True:
        try:
            claim.acquire(patience=0.1)
            return
        except InstrumentHeldError as error:
            waited, holder = time.monotonic() - began, claim.obstacle
            if latch is None:
                if waited > _TO_LET_GO:
                    raise InstrumentError(str(error)) from None
                continue
        except InputError:
            return
        if not latch.is_set():
            # A run that was just starting took it for an old one.
            latch.set()
        if waited > _TO_LET_GO + 2:
            return
        if holder and holder.may_be_ended and waited > (_TO_LET_GO if latch.is_acknowledged() else _TO_HEAR):
            # Where the latch cannot be written, its guard would know no better than to resume.
            holder.end(with_guard=not latch.is_set())


def secure_instrument(
    rack: Rack, name: str, sightings: Sightings | None = None, bypasses: Collection[str] = ()
) -> None:
    driver, limits = rack.drivers[name], model_of(rack.bench.instruments[name]).source
    try:
        identity = driver.identify()
        if sightings is not None:
            sightings.take(rack, name, identity.serial_number)
        if bypasses:
            switch = rack.switch(name)
            switch.close(sorted(bypasses))
            if others := switch.closed() - set(bypasses):
                switch.open(sorted(others))
        else:
            driver.make_safe()
    except InstrumentError as error:
        if isinstance(driver, SourceUnit) and limits:
            if isinstance(error, WrongInstrumentError):
                # It may only lack one of its linked units, and the others still have to go off.
                with contextlib.suppress(InstrumentError):
                    driver.make_safe()
            for channel in limits.channels:
                driver.channel(channel).off_unconfirmed()
        raise
