"""`wearout extend`."""

from typing import Annotated

import typer

from ...config.errors import InputError, refusals_of
from ...config.units import parse_quantity
from ..runner.requests import Request
from .shared.options import AsJson, RunFolder
from .shared.steering import steer


def extend(
    run: RunFolder,
    by: Annotated[str, typer.Option(metavar="TIME", help="The stress time to add, such as 10h.")],
    as_json: AsJson = False,
) -> None:
    """Lengthen the test of every device that is still on it, or reopen an ended run for its survivors."""
    with refusals_of("--by"):
        seconds = parse_quantity(by, "s").value
    if seconds <= 0:
        raise InputError(f'--by: "{by}" adds no time. To end a run early, use wearout stop.')
    steer(run, Request("extend", seconds=seconds), as_json)
