"""A run's status, as `wearout status --json` gives it."""

from typing import Any

from .record.run import Run

_SHOWN = (
    *("name", "cell", "socket", "serial_number", "state", "lower_s", "upper_s", "readings"),
    *("stress_s", "uncertain_s", "last_value", "on", "reason", "warning"),
)


def status_of(run: Run) -> dict[str, Any]:
    info, progress, devices = run.info, run.progress(), run.devices()
    return {
        "name": info.name,
        "state": progress.state,
        "reason": progress.reason,
        "simulated": info.simulated,
        "start_time": info.start_time,
        "elapsed_s": progress.time_s,
        "holds": progress.holds,
        "silent": progress.silent,
        "readings": sum(device.readings for device in devices),
        "devices": [{key: getattr(device, key) for key in _SHOWN} for device in devices],
    }
