"""Where a switch or a scanning meter meets the simulated circuit."""

import math
from collections.abc import Callable, Iterable


class Relays:
    def __init__(self) -> None:
        self.closed: frozenset[str] = frozenset()
        self.stuck: set[str] = set()
        """These do not move."""
        self.followers: list[Callable[[], None]] = []
        """Called before any relay moves, so that circuits can age by the old wiring."""

    def set(self, closed: Iterable[str]) -> None:
        wanted = frozenset(closed).difference(self.stuck) | (self.closed & self.stuck)
        if wanted != self.closed:
            for follower in self.followers:
                follower()
            self.closed = wanted


class Probe:
    """What a meter's channel is wired to. This one is wired to nothing; inf is an overload."""

    def volts(self) -> float:
        return 0.0

    def ohms(self, four_wire: bool) -> float:
        return math.inf

    def celsius(self) -> float:
        return math.inf
