"""Looks at a source between its devices' readings, which may be days apart, to notice if it has been changed."""

from ..record.holds import Cause
from .control import Control
from .inspection import Inspector
from .reader import Reader

WATCH_EVERY, CHECK_SET_UP_EVERY = 1.0, 10.0


def watch(control: Control, inspector: Inspector, reader: Reader, now: float, checks_set_up: bool) -> bool:
    """Returns False if something has changed that its poller has to look into."""
    bias = reader.bias
    running = bias.running
    if (bias.procedure and bias.procedure.moves_bias) or not any(device.is_busy for device in bias.devices):
        return True
    if not bias.circuit.sources:
        with control.journal.lock:
            for device in running * checks_set_up:
                device.seen(now)
                control.note_seen(device)
        return True
    is_held_by_supply = Cause.EXTERNAL_OFF in bias.devices[0].holds
    is_supply_back = is_held_by_supply and now >= reader.supply_due and not reader.awaits_supply(now)
    is_unseen = bias.shared or not running or now - running[0].ledger.seen_at >= WATCH_EVERY
    return not (
        (is_unseen and not inspector.inspect(bias))
        or (bias.shared and running and not bias.procedure and not reader.check_total(now))
        or (running and checks_set_up and not reader.check_set_up(now - CHECK_SET_UP_EVERY - WATCH_EVERY))
        or is_supply_back
    )
