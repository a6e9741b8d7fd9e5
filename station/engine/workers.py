"""Runs tasks: a thread for each link in real time, or all in turn in virtual time."""

import heapq
import itertools
import math
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial

from ..bench.clock import VirtualClock, uptime, wait_at_most
from .control import Control, Task
from .poller import Poller

SUPERVISE_EVERY = 0.05
_LONGEST_WAIT = 0.5
# Nothing from outside is attended to during a block, so it must be over within a second.
_MOST_ROUNDS_IN_BLOCK, _MOST_READINGS_IN_BLOCK = 200, 40_000


class Killed(BaseException):
    """Stands for the death of the process in a rehearsal: nothing is switched off, and nothing more is stored."""


class Worker:
    """Owns the links of its tasks, so that a slow instrument delays only those that share its link."""

    def __init__(self, control: Control, tasks: list[Task]) -> None:
        self._control, self.tasks = control, tasks
        self.unsafe: list[str] = []
        """What could not be confirmed safe at the end."""
        self.thread: threading.Thread | None = None

    def next_task(self) -> Task:
        return self.tasks[0] if len(self.tasks) == 1 else min(self.tasks, key=lambda task: task.due())

    def attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            self._give_up(error)

    @property
    def routine_poller(self) -> Poller | None:
        """Its only task, if that has nothing but routine readings to take."""
        task, *others = self.tasks
        return task if isinstance(task, Poller) and not others and task.is_in_routine else None

    def _give_up(self, error: Exception) -> None:
        self._control.event("error", "", traceback.format_exc(), "error")
        self._control.end("interrupted", f"an internal error: {error!r}", is_fault=True)

    def shut_down(self) -> None:
        """Every task gets its turn, whatever happens to the others. Those that would wait for time-outs come last."""
        for task in sorted(self.tasks, key=lambda task: not self._control.silent.isdisjoint(task.instruments)):
            try:
                task.shut_down()
            except Exception as error:
                self.unsafe.append(f"{[*task.instruments, *task.links][0]} could not be confirmed safe: {error}")

    def work(self) -> None:
        control, clock, wake = self._control, self._control.clock, threading.Event()
        control.wakers.append(wake)
        try:
            while control.ending is None:
                task = self.next_task()
                wait = task.due() - clock.now()
                if wait <= 0:
                    self.attempt(task.step)
                elif wait_at_most(wake, min(wait, _LONGEST_WAIT)):
                    wake.clear()
        except Exception as error:
            self._give_up(error)
        finally:
            self.shut_down()


def run_in_real_time(control: Control, workers: list[Worker], supervise: Callable[[], object]) -> None:
    threads = [threading.Thread(target=w.work, name=w.tasks[0].links[0], daemon=True) for w in workers]
    try:
        # A run that is to end at once must not switch anything on first.
        supervise()
        for worker, thread in zip(workers, threads, strict=True):
            thread.start()
            worker.thread = thread
        while control.ending is None:
            supervise()
            control.clock.sleep(SUPERVISE_EVERY)
    finally:
        control.end("interrupted", "an internal error", is_fault=True)
        for worker, thread in zip(workers, threads, strict=True):
            if thread.ident is None:
                worker.shut_down()
            while thread.is_alive():
                thread.join(_LONGEST_WAIT)
                control.clock.now()


class VirtualTime:
    """Each worker has a time of its own, as its thread would: the clock is set to it for each of its steps."""

    def __init__(self, control: Control, clock: VirtualClock) -> None:
        self._control, self._clock = control, clock
        self._calls: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        cells = [device.cell for device in control.devices]
        # Where a share of failures ends a test, each reading may concern all devices.
        intervals = [] if any(cell.stop.fraction for cell in cells) else [cell.measure.every for cell in cells]
        self._round = min(filter(None, intervals), default=math.inf)
        self._block = self._round * min(_MOST_ROUNDS_IN_BLOCK, _MOST_READINGS_IN_BLOCK / len(cells))
        self._next_block_at = clock.time + self._round

    @property
    def has_calls(self) -> bool:
        return bool(self._calls)

    def call_at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._calls, (time, next(self._order), action))

    def run(
        self,
        workers: list[Worker],
        decide: Callable[[bool], bool],
        attend: Callable[[], bool],
        wanted_speed: Callable[[], float],
    ) -> None:
        """`decide` goes by virtual time alone, so that a rehearsal always takes the same course.

        `attend` is for the world outside, and goes by real time. Virtual time stands still while it returns True.
        """
        clock, free_at = self._clock, [self._clock.time] * len(workers)
        try:
            self._run(workers, free_at, decide, attend, wanted_speed)
        except Killed:
            raise
        except BaseException:
            self._shut_down(workers, max(clock.time, *free_at))
            raise
        self._shut_down(workers, max(clock.time, *free_at))

    def _run(
        self,
        workers: list[Worker],
        free_at: list[float],
        decide: Callable[[bool], bool],
        attend: Callable[[], bool],
        wanted_speed: Callable[[], float],
    ) -> None:
        control, clock, calls = self._control, self._clock, self._calls
        queue = [(clock.time, index) for index in range(len(workers))]
        version, attended, is_undecided, stands_still = -1, -math.inf, False, False
        began, began_in_real_time, speed = clock.time, uptime(), wanted_speed()
        block_end: float | None = None
        # An ending in the middle of a block waits for the links that are behind, unless they may be what is wrong.
        while control.ending is None or (block_end is not None and not control.ending.is_fault):
            if version != control.version or is_undecided:
                is_undecided = decide(False)
            if version != control.version:
                version = control.version
                # A worker that was due before the change was made is not held up by it.
                queue = sorted(
                    (max(workers[i].next_task().due(), free_at[i], min(start, clock.time)), i) for start, i in queue
                )
                continue
            start, index = queue[0]
            if block_end is not None and start > block_end:
                # Those that met something unusual in it have caught up, so the run is at one time again.
                clock.time, block_end = max(clock.time, block_end), None
                continue
            is_call = bool(calls) and calls[0][0] <= start
            start = max(calls[0][0], min(start, clock.time)) if is_call else start
            if start == math.inf:
                decide(True)
            if start == math.inf or stands_still or (block_end is None and uptime() - attended > SUPERVISE_EVERY):
                stands_still = attend()
                control.journal.keep_up()
                if (start == math.inf or stands_still) and version == control.version:
                    time.sleep(SUPERVISE_EVERY)
                    began_in_real_time += SUPERVISE_EVERY
                attended = uptime()
                if wanted_speed() != speed:
                    began, began_in_real_time, speed = clock.time, attended, wanted_speed()
                continue
            if speed < math.inf and (early := (start - began) / speed - (uptime() - began_in_real_time)) > 0:
                time.sleep(min(early, SUPERVISE_EVERY))
                continue
            if control.ending is not None and block_end is None:
                break
            worker, clock.time = workers[index], start
            if is_call:
                heapq.heappop(calls)[2]()
                is_undecided = True
                continue
            may_read_block = (
                block_end is None and start >= self._next_block_at and speed == math.inf and not is_undecided
            )
            if may_read_block and self._read_block(workers, free_at):
                queue = sorted((max(workers[i].next_task().due(), free_at[i], start), i) for _, i in queue)
                block_end = max(free_at)
                continue
            worker.attempt(worker.next_task().step)
            due, now = worker.next_task().due(), clock.time
            free_at[index] = now
            heapq.heapreplace(queue, (due if due > now else now, index))

    def _read_block(self, workers: list[Worker], free_at: list[float]) -> bool:
        """While nothing else can happen, each link takes many readings in a row. Returns whether that was so.

        In turn they would take twice as long, since a large bench does not fit into the processor's cache.
        """
        control, clock, start = self._control, self._clock, self._clock.time
        self._next_block_at = start + self._round
        pollers = {index: poller for index, worker in enumerate(workers) if (poller := worker.routine_poller)}
        if not pollers or control.holds or any(device.suspect for device in control.devices):
            return False
        others = [worker.next_task().due() for index, worker in enumerate(workers) if index not in pollers]
        until = min(start + self._block, clock.untouched_until(), *others, *(call[0] for call in self._calls[:1]))
        if until < self._next_block_at:
            return False
        for index, poller in pollers.items():
            if poller.due() < until:
                clock.time = max(start, free_at[index])
                workers[index].attempt(partial(poller.read_ahead, clock, until))
                free_at[index] = clock.time
        clock.time, self._next_block_at = start, max(self._next_block_at, *free_at)
        return True

    def _shut_down(self, workers: list[Worker], end: float) -> None:
        self._control.end("interrupted", "an internal error", is_fault=True)
        for worker in workers:
            self._clock.time = end
            worker.shut_down()
