"""What a device really got: its time as spans that are confirmed, declared or doubtful.

A span counts as stress if two witnesses agree: the source's readings for the bias, and the chamber's for the climate.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..bench.clock import to_tick
from ..record.schema import Evidence


class Levels(NamedTuple):
    """None is not applied, or not known."""

    voltage: float | None = None
    current: float | None = None
    temperature: float | None = None
    humidity: float | None = None


@dataclass(frozen=True)
class Span:
    start: float
    end: float
    evidence: Evidence
    levels: Levels
    stress_time: float
    """At its start."""


@dataclass(frozen=True)
class Air:
    """What a chamber's reading says of its devices' climate."""

    evidence: Evidence
    temperature: float | None = None
    humidity: float | None = None
    is_right: bool = False
    """As planned, so that readings can be judged."""
    is_harsh: bool = False
    """Hotter or more humid than planned."""


UNKNOWN_AIR = Air("doubtful")


class ClimateWitness:
    """One chamber's air through time. After its last reading it is trusted until the next one is overdue."""

    def __init__(self, air: Air = UNKNOWN_AIR, since: float = -math.inf, seen_at: float = math.inf) -> None:
        self._starts, self._airs = [-math.inf, since], [UNKNOWN_AIR, air]
        self.air, self.since = air, since
        """The latest, and when it began."""
        self.seen_at = self.trusted_until = self.fresh_until = seen_at
        """A device's reading makes its time stand for good. After `fresh_until`, the chamber is read for it first."""

    def is_right(self, now: float) -> bool:
        return self.air.is_right and now <= self.trusted_until

    def was_right(self, time: float) -> bool:
        return time <= self.known_until(time) and self._airs[bisect_right(self._starts, time) - 1].is_right

    def known_until(self, now: float) -> float:
        return now if now <= self.trusted_until else self.seen_at

    def lose_sight(self) -> None:
        self.trusted_until = self.seen_at

    def see(self, now: float, air: Air, trusted_until: float, longest_gap: float) -> None:
        """The time since the last reading is given to the worse of the two. If readings were missed meanwhile, it is
        doubtful, unless the gap is short and the air the same.
        """
        before = min(self.seen_at, now)
        if now > self.trusted_until and (now - before > longest_gap or air != self.air):
            self._change(before, UNKNOWN_AIR)
        is_cooler = air.evidence != "doubtful" and (air.temperature or 0) < (self.air.temperature or 0)
        is_better = self.air.evidence == "doubtful" or air.is_right or (self.air.is_harsh and is_cooler)
        self._change(now if is_better else before, air)
        self.seen_at, self.trusted_until = now, trusted_until

    def between(self, start: float, end: float) -> Iterator[tuple[float, Air]]:
        """Each air in that time, with when it ends."""
        index = bisect_right(self._starts, start)
        while index < len(self._starts) and self._starts[index] < end:
            yield self._starts[index], self._airs[index - 1]
            index += 1
        yield end, self._airs[index - 1]

    def _change(self, time: float, air: Air) -> None:
        if air != self.air:
            # A copy, since a ledger tells one stretch of air from the next by its identity.
            self.air, self.since = replace(air), max(to_tick(time), self.since)
            self._starts.append(self.since)
            self._airs.append(self.air)


@dataclass(frozen=True)
class LedgerMemory:
    stress: float = 0.0
    doubt: float = 0.0
    booked_to: float = 0.0
    seen_at: float = 0.0
    bias: Levels | None = None
    stopped_at: float | None = None
    open_span: Span | None = None
    harsh_time: float = 0.0
    harshest: Levels = Levels()  # noqa: RUF009
    read_at: float | None = None
    unread: tuple[Span, ...] = ()


class Ledger:
    """Time is booked when a reading confirms it. Until then it is only assumed, and a wrong reading takes it back."""

    def __init__(
        self,
        climate: ClimateWitness,
        store: Callable[[Span], None] = lambda span: None,
        memory: LedgerMemory = LedgerMemory(),
        on_new_levels: Callable[[Span], None] = lambda span: None,
        is_declared: bool = False,
    ) -> None:
        """`store` gets each span once it stands, and `on_new_levels` each with which the stress changes.

        `is_declared` says that nothing sees the bias.
        """
        self._climate, self._store, self._on_new_levels = climate, store, on_new_levels
        self._is_declared = is_declared
        self.stress, self.doubt, self.booked_to = memory.stress, memory.doubt, memory.booked_to
        self.seen_at = memory.seen_at
        """When its source was last seen as it should be."""
        self.harsh_time, self.harshest = memory.harsh_time, memory.harshest
        self._bias, self._open = memory.bias, memory.open_span
        self.stopped_at = math.inf if memory.stopped_at is None else memory.stopped_at
        self.is_running = self._bias is not None and memory.stopped_at is None
        self._steady_air: Air | None = None
        """While the chamber's air is this one, the open span counts and only grows."""
        self._levels: Levels | None = None
        self._read_at = memory.booked_to if memory.read_at is None else memory.read_at
        self._unread = list(memory.unread)
        """The spans that were closed since the device's last reading. The next may still take them back."""

    def memory(self) -> LedgerMemory:
        stopped_at = None if self.stopped_at == math.inf else self.stopped_at
        return LedgerMemory(
            *(self.stress, self.doubt, self.booked_to, self.seen_at, self._bias, stopped_at),
            *(self._open_span(), self.harsh_time, self.harshest, self._read_at, tuple(self._unread)),
        )

    def outlook(self) -> tuple[float, float, list[Span]]:
        """Stress time, doubtful time and the spans that are not yet stored, if all that was seen is confirmed."""
        trial = self
        if self._bias is not None and self.seen_at > self.booked_to:
            trial = Ledger(self._climate, memory=self.memory(), is_declared=self._is_declared)
            trial.confirm(self.seen_at)
        return trial.stress, trial.doubt, trial._unread + [span for span in [trial._open_span()] if span]

    @property
    def is_unseen(self) -> bool:
        """Nothing has shown its bias since that went on."""
        return self._open is None and self.seen_at == self.booked_to

    def age(self, now: float) -> float:
        """Its stress time, if the next reading confirms the time since the last."""
        now, climate = to_tick(now), self._climate
        if self._bias is None or now <= self.booked_to:
            return self.stress
        if self._steady_air is climate.air and now <= climate.trusted_until:
            return self.stress + (now - self.booked_to)
        age, start = self.stress, self.booked_to
        for end, air in self._pieces(climate.known_until(now)):
            age, start = age + (end - start) * (air.evidence != "doubtful"), end
        return age

    def steady_age(self, tick: float) -> float:
        """As `age`, if its climate has been right and the same since its last reading. Otherwise inf."""
        air, climate = self._steady_air, self._climate
        is_steady = air is climate.air and air.is_right and self.booked_to <= tick <= climate.trusted_until
        return self.stress + (tick - self.booked_to) if is_steady and not self._unread else math.inf

    def book_reading(self, tick: float, steady_age: float) -> None:
        """As `confirm` and `note_reading`."""
        self.stress, self.booked_to, self._read_at = steady_age, tick, tick
        if tick > self.seen_at:
            self.seen_at = tick

    def time_at(self, age: float) -> float:
        """When it will be that old, if its climate stays right."""
        since = self._climate.since
        if since <= self.booked_to:
            return self.booked_to + (age - self.stress)
        return since + (age - self.age(since))

    def start(self, now: float, bias: Levels) -> None:
        self.end(now)
        self._bias, self.is_running = bias, True
        self.booked_to = self.seen_at = max(to_tick(now), self.booked_to)

    def confirm(self, now: float) -> None:
        """The bias was right until now. What the climate does not yet vouch for is left open."""
        now, climate = to_tick(now), self._climate
        if now > self.seen_at:
            self.seen_at = now
        if self._steady_air is climate.air and self.booked_to <= now <= climate.trusted_until:
            self.stress += now - self.booked_to
            self.booked_to = now
            return
        for end, air in self._pieces(climate.known_until(now)):
            self._book(end, air.evidence, air)

    def distrust(self, now: float) -> None:
        """Nothing vouches for the time that is not yet booked."""
        for end, air in self._pieces(to_tick(now)):
            self._book(end, "doubtful", air if end <= self._climate.known_until(end) else UNKNOWN_AIR)
        self.seen_at = max(self.seen_at, to_tick(now))

    def note_reading(self) -> None:
        """What is booked now stands, since a stored reading has it as its stress time."""
        for span in filter(None, (*self._unread, self._open)):
            if span.start >= self._read_at and span.evidence != "doubtful" and span.levels != self._levels:
                self._levels = span.levels
                self._on_new_levels(span)
        self._read_at = self.booked_to
        while self._unread:
            self._store(self._unread.pop(0))

    def take_back(self, now: float) -> None:
        """The bias does not reach the device, so what was booked on its source's word alone is doubtful too."""
        self.doubt_since(self._read_at)
        self.distrust(now)

    def doubt_since(self, time: float, least: float = 0.0) -> None:
        """What was booked after this time has turned out wrong. What a stored reading has counted stands."""
        if self.booked_to - least > (since := max(time, self._read_at)):
            self._close_span()
            spans, self._unread, taken = self._unread, [], 0.0
            for span in spans:
                cut = span.end if span.evidence == "doubtful" else min(max(span.start, since), span.end)
                if cut > span.start:
                    self._unread.append(replace(span, end=cut, stress_time=span.stress_time - taken))
                if cut < span.end:
                    age = span.stress_time + (cut - span.start) - taken
                    self._unread.append(Span(cut, span.end, "doubtful", span.levels, age))
                    taken += span.end - cut
            self.stress, self.doubt = self.stress - taken, self.doubt + taken

    def stop(self, now: float) -> None:
        """The bias is off. What it had been until then is still to be confirmed or distrusted."""
        if self.is_running:
            self.stopped_at, self.is_running, self._steady_air = to_tick(now), False, None

    def end(self, now: float, seen_until: float = math.inf) -> None:
        """The bias is off, and was last seen right at `seen_until`."""
        if self._bias is not None:
            self.confirm(min(now, seen_until))
            self.distrust(now)
        self._close_span()
        self._bias, self.stopped_at, self.is_running = None, math.inf, False

    def add_doubt(self, start: float, end: float) -> None:
        """It may have had some bias in this time, outside its stress."""
        if self._bias is None and end > self.booked_to:
            self.start(start, Levels())
            self.end(end, seen_until=start)

    def skip(self, now: float) -> None:
        """It has had no stress until now."""
        if self._bias is None:
            self.booked_to = max(self.booked_to, to_tick(now))

    def _pieces(self, until: float) -> Iterator[tuple[float, Air]]:
        until = min(to_tick(until), self.stopped_at)
        if self._bias is not None and until > self.booked_to:
            yield from self._climate.between(self.booked_to, until)

    def _book(self, end: float, evidence: Evidence, air: Air) -> None:
        assert self._bias is not None
        if (length := end - self.booked_to) <= 0:
            return
        evidence = "declared" if self._is_declared and evidence == "confirmed" else evidence
        levels, counts = Levels(*self._bias[:2], air.temperature, air.humidity), evidence != "doubtful"
        if self._open is None or (self._open.evidence, self._open.levels) != (evidence, levels):
            self._close_span()
            self._open = Span(self.booked_to, end, evidence, levels, self.stress)
        if counts:
            self.stress += length
        else:
            self.doubt += length
        if air.is_harsh:
            self.harsh_time += length
            most = [max(filter(None, pair), default=None) for pair in zip(levels[2:], self.harshest[2:], strict=True)]
            self.harshest = Levels(None, None, *most)
        self.booked_to = end
        self._steady_air = air if counts and not air.is_harsh and self.is_running else None

    def _open_span(self) -> Span | None:
        return self._open and replace(self._open, end=self.booked_to)

    def _close_span(self) -> None:
        if span := self._open_span():
            self._unread.append(span)
        self._open = self._steady_air = None
