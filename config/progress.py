"""Long work says here how far it is. The terminal and the window listen; a script need not."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
listener: ContextVar[Callable[[str, float | None], object]] = ContextVar("listener", default=lambda step, share: None)
"""Each thread has its own."""
PROGRESS_FILE = "WEAROUT_PROGRESS_FILE"
"""In this variable of the environment, the window names a file in which a command is to keep saying how far it is."""


def announce(step: str, share: float | None = None) -> None:
    """`share` is how much of the step is done, if that is known. An empty step says that it is over."""
    listener.get()(step, share)


def tracked(
    step: str, items: Iterable[Item], total: float, size: Callable[[Item], float] = lambda _: 1
) -> Iterator[Item]:
    """The items, whose sizes add up to `total`."""
    done = 0.0
    for item in items:
        announce(step, done / max(total, done, 1))
        yield item
        done += size(item)
    announce("")
