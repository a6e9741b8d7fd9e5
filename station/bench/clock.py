"""Seconds since the start of the run."""

import math
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path
from threading import Event, get_ident

# These go on counting while the computer sleeps, and ignore the wall clock.
if sys.platform == "linux":

    def uptime() -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME)

elif sys.platform == "darwin":

    def uptime() -> float:
        return time.clock_gettime(time.CLOCK_MONOTONIC)

else:
    uptime = time.perf_counter


# On Windows a wait for an event ends at the system's next tick, up to 15.6 ms late. A plain sleep does not.
_TICK = 0.016 if sys.platform == "win32" else 0.0
_NAP = 0.002


def wait_at_most(event: Event, seconds: float) -> bool:
    """As `event.wait`, but it may return early in order not to be late. Call it again for the rest."""
    if seconds > _TICK:
        return event.wait(seconds - _TICK)
    time.sleep(min(seconds, _NAP))
    return event.is_set()


def sharpen_timers() -> None:
    """For as long as this process lives. Python's threads take turns by waits that Windows rounds up to its tick."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.winmm.timeBeginPeriod(1)
        # Windows 11 ignores that, and slows the process too, unless it has a visible window or says that it minds.
        power_throttling, version, speed_and_timers, off = 4, 1, 0x1 | 0x4, 0
        state = (ctypes.c_ulong * 3)(version, speed_and_timers, off)
        ctypes.windll.kernel32.SetProcessInformation(ctypes.c_void_p(-1), power_throttling, state, ctypes.sizeof(state))


class RealClock:
    def __init__(self, start: float = 0.0) -> None:
        self.origin = uptime() - start
        self.heard: dict[int, float] = {}
        """The uptime at which each thread last asked the time, or is to wake. A thread that hangs does neither."""

    def now(self) -> float:
        now = self.heard[get_ident()] = uptime()
        return now - self.origin

    def sleep(self, seconds: float) -> None:
        self.heard[get_ident()] = uptime() + seconds
        time.sleep(seconds)

    def excuse(self, seconds: float) -> None:
        """This thread is about to wait for something else, for at most so long."""
        self.heard[get_ident()] = uptime() + seconds


class VirtualClock:
    def __init__(self, start: float = 0.0) -> None:
        self.time = start
        self.quiet_until: Callable[[float], float] = lambda now: math.inf
        """Given a time, the first from then on at which a scripted fault needs watching."""
        self.untouched_until: Callable[[], float] = lambda: -math.inf
        """The time before which it does not matter in what order the instruments are spoken to."""

    def now(self) -> float:
        return self.time

    def sleep(self, seconds: float) -> None:
        self.time += seconds


def to_tick(seconds: float) -> float:
    """Rounded to about a microsecond in binary, which keeps whole seconds exact and lets times compress."""
    # Beside 1.5 × 2³², a double has room for 20 binary places. This is four times as quick as round.
    return seconds + 6_442_450_944.0 - 6_442_450_944.0


def boot_id() -> str:
    """The same for as long as `uptime` goes on counting. On macOS, a step of the clock changes it too."""
    try:
        if sys.platform == "win32":
            import winreg

            # Windows builds this key anew at each start, and no later setting of the clock moves its date.
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DESCRIPTION") as key:
                return f"{platform.node()} {winreg.QueryInfoKey(key)[2]}"
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    except OSError:
        import psutil

        return f"{platform.node()} {psutil.boot_time() // 10}"
