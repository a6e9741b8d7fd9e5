"""How a run stands, as one small web page for those who are not in the lab."""

import base64
import io
import platform
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ...config.units import format_duration
from ..record.run import Run
from ..record.schema import LIVE_STATES
from ..results.device_words import condition_of, ends_in_words, remark_on_device
from ..results.doubts import is_in_doubt
from ..results.findings import read_findings, with_findings
from ..results.lives import plan_of
from ..results.outlook import outlook
from ..results.symbols import message_of, with_symbols
from ..results.troubles import troubles_of
from .curve_plots import curve_figures
from .plots import climate_figures
from .readings_summary import summarise_readings
from .targets import check_target, drafted

_LAST_EVENTS = 20
_TIME_TO_WRITE = 300.0


def write_status_page(run: Run, path: Path) -> None:
    check_target(path, (".html", ".htm"), [run.path])
    now, info, progress = datetime.now(UTC), run.info, run.progress()
    devices, start = with_findings(run.devices(), read_findings(run.path)), datetime.fromisoformat(info.start_time)
    summary, cells = summarise_readings(run, devices), {cell.name: cell for cell in info.cells}
    # The page of a computer that has died would say "running" for ever, so it knows when it is overdue.
    overdue = now.timestamp() + 2 * plan_of(run).alerts.page_every + _TIME_TO_WRITE
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True)
    page = environment.get_template("status.html").render(
        info=info,
        state=progress.state,
        written=_clock(now),
        started=_clock(start),
        computer=platform.node(),
        overdue=round(1000 * overdue) if progress.state in LIVE_STATES else 0,
        counts=Counter(condition_of(device, progress) for device in devices),
        stress=format_duration(max(device.stress_s for device in devices), 3),
        troubles=troubles_of(info, progress, devices),
        outlook=(outlook(run) or {}).get("lines", ()),
        pictures=map(_as_png, (*curve_figures(run, devices, summary), *climate_figures(run, summary))),
        devices=[
            (
                d,
                condition_of(d, progress),
                ends_in_words(d),
                with_symbols(remark_on_device(d, cells[d.cell])),
                is_in_doubt(d),
            )
            for d in devices
        ],
        events=[
            (_clock(start + timedelta(seconds=event.time)), event.severity, message_of(event))
            for event in reversed(run.events()[-_LAST_EVENTS:])
        ],
    )
    with drafted(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _clock(time: datetime) -> str:
    """With the lab's offset from UTC, since its reader may be in another zone."""
    return f"{time.astimezone():%a %d %b %Y, %H:%M %z}"


def _as_png(figure: Figure) -> str:
    figure.savefig(file := io.BytesIO(), format="png", dpi=130)
    return base64.b64encode(file.getvalue()).decode()
