"""Plays one night out: the run, its accidents, and a person who answers alerts until the run has ended.

What only shows while it happens, such as an output that is on while the record says off, is noted here.
"""

import math
import re
from functools import partial

import numpy as np
import tomlkit

from wearout.config.faults import CRASHES, ScriptedFault
from wearout.simulators.faults import duration_of
from wearout.station.record.run import JournalRun
from wearout.station.runner.alerts import topic_of
from wearout.station.runner.rehearsal import Rehearsal
from wearout.station.runner.requests import Request
from wearout.station.runner.resume import Resumption

from .setups import HOUR

LOSES_POWER = ("power-cycle", "instrument-dies", "instrument-replaced")
SWITCHES_OFF = ("pause", "safe", "take-off")
# Counted from the last accident. A night has an hour of stress.
PATIENCE = 3 * HOUR
MOST_TRIES = 8


class Lab(Rehearsal):
    def __init__(self, session, accidents, random):
        super().__init__(session)
        self.setup, self.accidents, self._random = session.setup, accidents, random
        session.writes_hdf5 = False
        self.simulated = self.bench.simulated
        self.places = {
            device.name: (cell.given.fixture, device.socket) for cell in self.setup.cells for device in cell.devices
        }
        self.breaches: list[tuple[str, str]] = []
        self.happened: list[ScriptedFault] = []
        self.diary: list[tuple[float, str]] = []
        """What was done to the run, and what it replied."""
        self.clocks = [(0.0, 0.0)]
        """The run's time from which on it was so far ahead of the bench's."""
        self.ended_at = 0.0
        self.person = Person(self, random)
        self.chain_looks: dict[str, list[float]] = {}
        """When the source of each fixture in series was read."""
        self._looks, self._watched = {}, set()
        self._switchings, self._going_off = 0, {}
        self.record = None
        for wire in self.simulated.wires.values():
            wire.sent = []
        self._watch_sources()
        self._watch_sensors()
        for accident in accidents:
            if accident.after_switching is None:
                self._script(accident.fault, accident.at)

    @property
    def time(self):
        return self.bench.now()

    @property
    def time_lost_by_clock(self):
        """A clock that is behind after a restart hides so much of the gap."""
        return sum(min(-f.clock_error, duration_of(f) + 700) for f in self.happened if (f.clock_error or 0) < 0)

    def play(self):
        self.person.look_in_later()
        super().play()
        self.bench.wait_until(self.time)
        self.ended_at = self.time
        self.simulated.age_devices()
        self.check_what_is_called_off()

    def rack(self, setup, now):
        rack = super().rack(setup, now)
        self.clocks = [*(clock for clock in self.clocks if clock[0] < now), (now, self.bench.clock_error)]
        return rack

    def stay_awake(self):
        """A rehearsal skips its looks until the next scripted fault, and now there is one that it did not know of."""
        if session := self.session:
            now = self.bench.clock.time
            for poller in session.tasks.pollers:
                poller._watch_at = min(poller._watch_at, now)
            for chamber in session.tasks.chambers:
                chamber._next = min(chamber._next, now)
            for task in (*session.tasks.pollers, *session.tasks.chambers):
                task.connection._retry_at = min(task.connection._retry_at, now)
            session.control.announce_change()

    def close(self):
        if self.record:
            self.record.close()

    def breach(self, invariant, text):
        self.breaches.append((invariant, f"at {self.time:.1f} s: {text}"))

    def read_record(self):
        """As up to date as a real runner keeps it."""
        if self.session:
            self.session.journal.commit()
        self.record = self.record or JournalRun(self.folder)
        return self.record

    def bench_time(self, run_times):
        starts, errors = np.array(self.clocks).T
        index = np.maximum(np.searchsorted(starts, np.asarray(run_times) + 1e-5, "right") - 1, 0)
        return np.minimum(run_times - errors[index], np.append((starts - errors)[1:], math.inf)[index])

    def looks_at(self, fixture):
        """Each time that the fixture's climate was read: when, the temperature shown, and the true humidity."""
        given = self.setup.bench.fixtures[fixture]
        sensors = [given.thermocouple and name for name, given in self._neighbours(given)]
        looks = self._looks.get(("board", next(filter(None, sensors), None))) or self._looks.get(given.chamber, [])
        return np.array(sorted(looks)).reshape(-1, 3)

    def _neighbours(self, fixture):
        return [(name, other) for name, other in self.setup.bench.fixtures.items() if other.chamber == fixture.chamber]

    def weak_spells(self, fixture, socket):
        source = self.setup.bench.fixtures[fixture].source_of(socket)
        return [
            (fault.at, min(fault.at + duration_of(fault), self.person.repaired_after(fault.at)))
            for fault in self.happened
            if fault.kind == "weak-output" and (fault.instrument, fault.channel or "") == self._split(source)
        ]

    def check_what_is_called_off(self):
        # Until it has been resumed, a run that has crashed only says that outputs may still be on.
        run = self.read_record()
        if self.session or run.stored_progress().state not in ("starting", "running", "paused"):
            for device in run.devices():
                if not device.on and self.is_biased(device.name) and not self.may_have_lost_bypass(device.name):
                    self.breach("off", f"the record has {device.name} off, and it is on")

    def may_have_lost_bypass(self, name):
        """A bypass relay opens by itself when its switch loses power."""
        fixture = self.setup.bench.fixtures[self.places[name][0]]
        has_lost_power = any(f.instrument == fixture.switch and f.kind in LOSES_POWER for f in self.happened)
        return fixture.wiring == "series" and has_lost_power

    def is_biased(self, name):
        """By a source that the station can switch."""
        self.simulated.catch_up()
        fixture = self.setup.bench.fixtures[self.places[name][0]]
        return bool(fixture.switch or not fixture.is_external) and self.simulated.is_biased(*self.places[name])

    def twins_look_alike(self, fault):
        """No station can tell two swapped chambers apart if they have no serial numbers and are equally warm."""
        if fault.kind != "swapped-ports" or not fault.instrument.startswith("oven"):
            return False
        one, other = (self.simulated.instruments[name].oven for name in (fault.instrument, fault.other))
        return abs(one.setpoint - other.setpoint) < 10 or not (one.running and other.running)

    def _split(self, channel):
        return self.setup.bench.split_channel(channel or "")

    def _script(self, keys, at):
        fault = ScriptedFault.model_validate(keys | {"at": f"{at:f} s"})
        if fault.kind == "swapped-ports":
            self.at(at, lambda: self.twins_look_alike(fault) or self._add(fault.model_copy(update={"at": self.time})))
        else:
            self._add(fault)

    def _add(self, fault):
        self.happened.append(fault)
        self.add(fault)
        self.stay_awake()
        if fault.kind in CRASHES[1:]:
            self.at(fault.at + duration_of(fault), self.person.take_an_interest)

    def run_session(self, session, by_person):
        self._going_off.clear()
        self._watch_sources()
        outcome = session.run(by_person)
        if "internal error" in outcome.reason:
            self.breach("ending", outcome.reason)
        self._going_off.clear()
        if not outcome.unsafe and (still_on := [name for name in self.places if self.is_biased(name)]):
            self.breach("off", f"the run is {outcome.state} with no word of it, and {still_on[0]} is on")
        return outcome

    def command(self, request, resumption):
        self.diary.append((self.time, f"wearout {request.kind} {request.subject}"))
        self.person.take_an_interest()
        self.simulated.repair(self.twins_look_alike)
        if request.kind == "resume":
            self._going_off.clear()
        elif request.kind in SWITCHES_OFF and self.session:
            self._going_off[request.id] = self._concerned(request)
        super().command(request, resumption)

    def _concerned(self, request):
        return [request.subject] if request.subject else list(self.places)

    def on_reply(self, request, reply):
        if reply.result != "done":
            self.diary.append((self.time, f"{request.kind} is {reply.result}: {reply.message}"))
        was_overtaken = self.session and self._going_off.pop(request.id, None) is None
        if request.kind == "resume":
            self.person.hear(reply)
        elif (
            request.kind in SWITCHES_OFF and reply.result == "done" and not (was_overtaken or "STAYS" in reply.message)
        ):
            for name in filter(self.is_biased, self._concerned(request)):
                self.breach("off", f'{request.kind} says "{reply.message}", and {name} is on')

    def _watch_sources(self):
        bench = self.setup.bench
        for fixture_name, fixture in bench.fixtures.items():
            cells = [cell for cell in self.setup.cells if cell.given.fixture == fixture_name]
            for channel in fixture.smu_channels:
                if (stage := self.simulated.output(channel)) not in self._watched:
                    self._watched.add(stage)
                    fed = {
                        n for n, (f, s) in self.places.items() if f == fixture_name and fixture.source_of(s) == channel
                    }
                    highest = max(abs(level) for cell in cells for level in cell.profile.levels)
                    most = highest, cells[0].given.compliance.value
                    if channel in fixture.pins.get("gate", ()):
                        most = 20.0, 1e-6
                    stage.drive = partial(self._drive, stage, stage.drive, channel, fed, most)
                    if fixture.wiring == "series":
                        stage.measure = partial(self._look_at_chain, stage.measure, fixture_name)

    def _look_at_chain(self, measure, fixture):
        self.chain_looks.setdefault(fixture, []).append(self.time)
        return measure()

    def _drive(self, stage, drive, channel, fed, most, on, forces_voltage, level, limit):
        before, after = abs(stage.level) * stage.on, abs(level) * on
        changes = (on, level, limit) != (stage.on, stage.level, stage.limit)
        drive(on, forces_voltage, level, limit)
        if not changes or self.simulated.is_applying_fault:
            return
        if after and (after > 1.001 * most[0] or limit > 1.001 * most[1]):
            self.breach("harm", f"{channel} is on at {level:g}, limited to {limit:g}: the plan's most are {most}")
        if after > before and fed and any(fed <= set(names) for names in self._going_off.values()):
            self.breach("off", f"{channel} rises from {before:g} to {after:g} on its way to off")
        if after != before:
            self._switchings += 1
            for accident in self.accidents:
                if accident.after_switching == self._switchings:
                    self._script(accident.fault, self.time + accident.at)

    def _watch_sensors(self):
        def watch(read, looks, oven):
            shown = read()
            looks.append((self.time, shown if math.isfinite(shown) else -273.0, oven.humidity))
            return shown

        for name, fixture in self.setup.bench.fixtures.items():
            oven = self.simulated.ovens[name]
            if fixture.chamber and fixture.chamber not in self._looks:
                chamber, looks = (
                    self.simulated.instruments[fixture.chamber],
                    self._looks.setdefault(fixture.chamber, []),
                )
                chamber.sensed_temperature = partial(watch, chamber.sensed_temperature, looks, oven)
            if probe := self.simulated.thermocouples.get(name):
                probe.celsius = partial(watch, probe.celsius, self._looks.setdefault(("board", name), []), oven)


class Person:
    """Does nothing until an alert comes, or they have themselves done something to the run or its computer.

    They then come back until it runs again. At first they may resume without having mended anything. Afterwards they
    mend what is broken, and use the options that a refusal names. They never stop a run to be rid of it.
    """

    def __init__(self, lab, random):
        self._lab, self._random = lab, random
        self._events_seen = self._tries = 0
        self._is_interested = self._is_coming = False
        self._refusal, self._repairs = "", []
        self.visits = 0

    def take_an_interest(self):
        self._is_interested = True
        self.look_in_later()

    def look_in_later(self):
        if not self._is_coming:
            self._is_coming = True
            wait = self._random.uniform(20, 200) if self._is_interested else self._random.uniform(200, 700)
            self._lab.at(self._lab.time + wait, self._look_in)

    def hear(self, reply):
        self._refusal = reply.message if reply.result != "done" else ""

    def repaired_after(self, time):
        return min((repair for repair in self._repairs if repair >= time), default=math.inf)

    def _look_in(self):
        lab, self._is_coming = self._lab, False
        lab.check_what_is_called_off()
        events, progress = lab.record.events(self._events_seen), lab.record.stored_progress()
        self._events_seen += len(events)
        self._is_interested |= any(topic_of(event) in ("trip", "outage", "crash") for event in events)
        is_running = lab.session is not None
        if progress.state in ("finished", "stopped"):
            return
        if lab.time > PATIENCE + max((fault.at for fault in lab.happened), default=0) or self._tries > MOST_TRIES:
            how = "a person cannot bring it on" if self._is_interested else "no alert says what it waits for"
            raise GivenUp(f"the run is {progress.state}, and {how}: {progress.holds} {self._refusal}")
        self.look_in_later()
        if is_running and not (
            any(progress.holds.values()) or lab.session.tasks.needed_instruments() & set(progress.silent)
        ):
            self._is_interested, self._tries = False, 0
        elif self._is_interested and not lab.is_down:
            self._resume()

    def _resume(self):
        lab, resumption = self._lab, Resumption()
        self._tries, self.visits = self._tries + 1, self.visits + 1
        if self._tries > 1 or self._random.random() < 0.6:
            self._repairs.append(lab.time)
            if mended := lab.simulated.repair(lambda fault: fault.kind != "power-cut"):
                lab.diary.append((lab.time, f"a person mends {', '.join(fault.kind for fault in mended)}"))
                lab.stay_awake()
            self._pull_shorts()
            resumption = self._as_told()
        if "interrupt it with wearout safe" in self._refusal:
            lab.command(Request("safe", id=f"safe-{self.visits}"), Resumption())
        bench = str(resumption.bench or "")
        request = Request("resume", text=bench, accepted=resumption.accepted, id=f"visit-{self.visits}")
        lab.at(lab.time + 5, partial(lab.command, request, resumption))

    def _pull_shorts(self):
        """From a board that has no relays, if the run asks for that."""
        lab = self._lab
        if asked := " ".join(event.message for event in lab.record.events() if "taken out by hand" in event.message):
            for device in lab.record.devices():
                fixture, socket = lab.places[device.name]
                is_meant = device.state == "failed" or (device.state == "survived" and device.name in asked)
                if is_meant and not lab.setup.bench.fixtures[fixture].can_isolate:
                    lab.simulated.set_contact(fixture, socket, False)

    def _as_told(self):
        lab = self._lab
        now, planned = lab.simulated.bench.instruments, lab.setup.bench.instruments
        spares = [name for name in planned if now[name] != planned[name]]
        bench = None
        if any(now[name].model != planned[name].model for name in spares):
            tables = tomlkit.parse(lab.setup.bench_text)
            for name in spares:
                tables["instruments"][name]["model"] = now[name].model
            bench = lab.setup.bench_path.with_name("spares.toml")
            bench.write_text(tables.as_string(), encoding="utf-8")
        accepted = {*spares, *re.findall(r"--accept (\w+\d)", self._refusal)}
        # They have put the cables back.
        accepted |= {hold.subject for hold in lab.record.stored_progress().held if "changed places" in hold.cause}
        return Resumption(accepted=tuple(sorted(accepted)), bench=bench, anyway="--anyway" in self._refusal)


class GivenUp(BaseException):
    """The night would never end."""
