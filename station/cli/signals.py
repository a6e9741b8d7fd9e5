"""Turns Ctrl-C and its kin into a request, so that they cannot cut a step short, however often they come."""

import signal
from collections.abc import Callable

_INTERRUPTS = {
    "SIGINT": "Ctrl-C was pressed",
    "SIGTERM": "it was told to terminate",
    "SIGBREAK": "Ctrl-Break was pressed",
}


def on_interrupt(request: Callable[[str], None]) -> None:
    """`request` gets the reason. It runs between any two instructions of the main thread, so it must take no lock."""
    reasons = {getattr(signal, name): reason for name, reason in _INTERRUPTS.items() if hasattr(signal, name)}
    for number in reasons:
        signal.signal(number, lambda received, frame: request(reasons[received]))
