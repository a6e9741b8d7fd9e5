"""What is done to a run that has no runner. The caller of each function but `record_safe` holds the folder's lock."""

import contextlib
import sqlite3
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

from ...config.bench import Bench
from ...config.errors import InputError, as_sentence
from ...drivers.errors import WrongInstrumentError
from ..bench.clock import to_tick
from ..bench.locks import InstrumentHeldError
from ..bench.make_safe import STILL_HOT, Finding, Sightings
from ..engine.session import Outcome, Session
from ..record.folder import lock_folder
from ..record.hdf5 import finish_file
from ..record.schema import ENDED_STATES, LIVE_STATES, Event, out_of_reach
from .commands import guard_takes_over
from .requests import Reply, Request
from .resume import identify
from .start import claim_for_run
from .steering import SAFE, SWITCHES_OFF, Steering
from .stored import LAB, Lab, StoredRun, save_offline


def amend(folder: Path, request: Request, lab: Lab = LAB) -> Reply:
    """No instrument is touched."""
    run = StoredRun.read(folder)
    state = run.progress.state
    if request.kind == "note":
        message = f"Note: {request.text}"
        if request.id not in run.memory.requests:
            run.add_events([Event(to_tick(lab.now(run)[0]), "note", request.subject, message)])
        problem = finish_file(folder) if state not in LIVE_STATES else None
        return Reply("failed", f"The note is kept, but {problem}.") if problem else Reply("done", message)
    if state in ENDED_STATES and request.kind != "extend" and (state, request.kind) != ("tripped", "take-off"):
        return Reply("refused", f"{folder} is {state} already.")
    if request.kind == "pause":
        return Reply(
            "refused", f"{folder} is interrupted, so there is nothing to pause. To switch off, use wearout safe."
        )
    session = _open(run, lab)
    try:
        message, devices = Steering(session, is_offline=True).carry_out(request)
    except InputError:
        session.journal.close()
        raise
    is_reopened = state in ("finished", "stopped")
    try:
        save_offline(session, "interrupted" if is_reopened else None, "it is extended, and waits for wearout resume")
    except InputError as error:
        return Reply("failed", str(error))
    if state not in LIVE_STATES:
        finish_file(folder)
    if (lab.is_simulated or not run.is_rehearsal) and session.biased(devices):
        message += " NOT SAFE: nobody is running the run, so its output may be on until you resume or stop."
        return Reply("failed", message)
    return Reply("done", message + " Nothing is switched on until you resume." * is_reopened)


def stop_stored(run: StoredRun, reason: str, lab: Lab = LAB) -> Outcome:
    """Makes the run's instruments safe and closes it, also if some do not answer."""
    setup = run.setup()
    with ExitStack() as stack:
        touches = lab.is_simulated or not run.is_rehearsal
        try:
            if not run.is_rehearsal:
                claim_for_run(stack, setup, run.folder)
        except InstrumentHeldError:
            if not run.memory.left_safe:
                raise
            touches = False
        session = _open(run, lab)
        stack.callback(session.rack.close)
        absent = identify(run, session) if touches else {}
        session.control.event("stopping", "", "The operator stops the run.")
        session.control.end("stopped", reason)
        # A bench that was left safe may have been taken apart since.
        if not touches or (len(absent) == len(setup.instruments) and run.memory.left_safe):
            with session.booking_gap():
                session.tasks.note_made_safe(setup.instruments, Sightings(), ends_bakes=True)
            return session.close_untouched()
        session.tasks.note_absent(absent)
        for name, error in absent.items():
            if isinstance(error, WrongInstrumentError) and not run.memory.left_safe:
                session.workers[0].unsafe.append(f"{name} could not be confirmed safe: {error}")
        return session.run()


def record_safe(folders: Collection[Path], bench: Bench, findings: list[Finding], sightings: Sightings) -> None:
    """Tells the runs that have neither runner nor guard left to hear of it. It raises nothing."""
    endpoints = {bench.instruments[finding.instrument].location.endpoint for finding in findings if finding.safe}
    for folder in folders:
        with contextlib.suppress(InputError, OSError, sqlite3.Error):
            if may_be_on(StoredRun.read(folder)) and not guard_takes_over(folder):
                lock = lock_folder(folder)
                try:
                    run = StoredRun.read(folder)
                    instruments = run.setup().bench.instruments
                    safe = [name for name in run.info.instruments if instruments[name].location.endpoint in endpoints]
                    still_hot = any(finding.is_left_hot for finding in findings)
                    if safe and may_be_on(run):
                        note_safe(run, safe, sightings, left_hot=run.memory.left_hot * still_hot)
                finally:
                    lock.release()


def note_safe(
    run: StoredRun,
    safe: Collection[str],
    sightings: Sightings,
    lab: Lab = LAB,
    left_hot: tuple[str, ...] = (),
    unsafe: tuple[str, ...] | None = None,
    reason: str = SAFE,
    events: list[Event] | None = None,
) -> None:
    """These instruments have been made safe. The `sightings` say what the time since the last runner was worth."""
    session = _open(run, lab)
    control, was_live = session.control, run.progress.state in LIVE_STATES
    with session.booking_gap():
        session.tasks.note_made_safe(safe, sightings)
    if unsafe is None:
        unsafe = tuple(problem for problem in run.memory.unsafe if not problem.startswith(tuple(f"{n} " for n in safe)))
    is_whole = set(safe) >= set(session.setup.claimed) or not (was_live or unsafe)
    control.remember(unsafe=unsafe, left_safe=is_whole and not unsafe, left_hot=left_hot)
    which = SWITCHES_OFF if is_whole else f"The operator makes {', '.join(safe)} safe."
    for event in events or [Event(to_tick(control.clock.now()), "safe", "", which)]:
        session.journal.add_event(event)
    save_offline(session, "interrupted" if was_live and (is_whole or events) else None, reason)
    finish_file(run.folder)


def note_guard_gave_up(
    run: StoredRun,
    findings: list[Finding],
    sightings: Sightings,
    fate: str,
    why_not: str,
    lab: Lab = LAB,
    tell: Callable[[list[Event]], None] = lambda events: None,
) -> None:
    """`fate` is what became of the runner. People are told even if nothing can be stored."""
    unsafe = [f"{f.instrument} could not be confirmed safe: {f.detail}" for f in findings if not f.safe]
    now, reason = to_tick(lab.now(run)[0]), f"its runner {fate}, and the guard does not resume it: {why_not}"
    events = [Event(now, "unsafe", "", f"{problem} SWITCH IT OFF BY HAND.", "error") for problem in unsafe]
    news = as_sentence(f"The run is interrupted: {reason}")
    news += out_of_reach(run.info.cells) or " The bench is safe." * (not unsafe)
    events.append(Event(now, "crash", "", news, "error"))
    hot = [f"{finding.instrument} is {STILL_HOT}." for finding in findings if finding.is_left_hot]
    events += [Event(now, "left hot", "", message, "error") for message in hot]
    safe = [finding.instrument for finding in findings if finding.safe]
    try:
        note_safe(run, safe, sightings, lab, tuple(hot), tuple(unsafe), reason, events)
    finally:
        tell(events)


def may_be_on(run: StoredRun) -> bool:
    return run.progress.state in LIVE_STATES or bool(run.memory.unsafe or run.memory.left_hot)


def _open(run: StoredRun, lab: Lab) -> Session:
    setup, (now, is_by_wall_clock) = run.setup(), lab.now(run)
    return run.open_session(setup, lab.rack(setup, now), is_gap_known=not is_by_wall_clock)
