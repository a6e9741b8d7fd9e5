"""The plan file's `safety` and `alerts` tables."""

import re
from pathlib import PureWindowsPath
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from .fields import Duration, Name, Section

Topic = Literal["failure", "trip", "outage", "crash", "disk", "finish"]
_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12}


def _parse_size(text: object) -> float:
    match = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]+)?)\s*([kmgt]b)\s*", str(text), re.I)
    if match is None:
        raise ValueError(f'"{text}" is no size. Write one such as "500 MB" or "2 GB".')
    return float(match[1]) * _BYTES[match[2].lower()]


def _check_url(text: str) -> str:
    # The message must not repeat the text, which may hold a password.
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]*://\S", text.strip()):
        raise ValueError('is no alert URL. Write one such as "mailtos://user:password@example.com".')
    return text.strip()


def _check_time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", text):
        raise ValueError(f'"{text}" is no time of day. Write one such as "07:30".')
    return text


def _check_folder(text: str) -> str:
    # Either system's, since a run's plan may be read on the other.
    if not (PureWindowsPath(text).is_absolute() or text.startswith("/")) or not text.isprintable():
        advice = r"such as '/srv/tests' or, in single quotes, '\\server\share\tests'"
        raise ValueError(f"is no whole path to a folder. Write one {advice}.")
    return text


Size = Annotated[float, BeforeValidator(_parse_size)]
_AS_LIST = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)


class Safety(Section):
    """What the station may do by itself when something goes wrong."""

    outage: Duration = 300.0
    """How long an instrument may be silent before its cells are suspended until a person resumes them."""
    after_power_loss: Literal["hold", "continue"] = "hold"
    """Whether an instrument that has lost its settings is switched on again without a person."""
    after_crash: Literal["resume", "safe"] = "resume"
    """Whether the guard carries on with the run when its runner dies or hangs, or switches everything off."""
    after_reboot: Literal["hold", "resume"] = "hold"
    """Whether `wearout recover` carries on with a run that a restart of the computer has cut off."""
    low_disk: Size = Field(default="1 GB", validate_default=True)
    """Warn when less than this is free, beside what the finished file will need."""
    least_disk: Size = Field(default="10 MB", validate_default=True)
    """Switch off and interrupt the run when less than this is free."""


class Alerts(Section):
    """Who is told what happens."""

    to: Annotated[tuple[Annotated[str, AfterValidator(_check_url)], ...], _AS_LIST, Field(repr=False)] = ()
    """Apprise URLs, for mail, Teams, Slack or a webhook. They are left out of everything in the run's folder."""
    on: Annotated[tuple[Topic, ...], _AS_LIST] = get_args(Topic)
    """The topics to be alerted about."""
    batch: Duration = 600.0
    """Failures are gathered, so that there is at most one message about them in this time."""
    digest: Annotated[str, AfterValidator(_check_time_of_day)] | None = None
    """The local time of a daily summary, such as "07:30"."""
    page_folder: Annotated[str, AfterValidator(_check_folder)] | None = None
    """A folder, such as one on a shared drive, in which a web page of the run is kept up to date."""
    page_every: Duration = 600.0
    """How often that page is written. After an event it is written sooner."""
    metrics_port: Annotated[int, Field(strict=True, ge=1, le=65535)] | None = None
    """Serve metrics for Prometheus on this port."""
    metrics_host: Name = "127.0.0.1"
    """The address that they are served on. Other computers can reach them only if this is changed."""
