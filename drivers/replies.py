"""Replies that many instruments share: numbers, the identity, and the SCPI error queue."""

import re

from .errors import WrongInstrumentError
from .link import TextLink
from .roles import Identity, InstrumentModel

NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d+)?)"
ONE_NUMBER = re.compile(NUMBER)
BOOLEAN = re.compile(r"\+?([01])")
# Overflow and "no value" are sent as 9.9e37 or 9.91e37, and the models disagree on which is which.
SENTINEL = 1e30
MAX_ERRORS = 100
_IDENTITY = re.compile(r'"?([A-Za-z][^,]*),([^,]+),([^,]*),(.*)')
_SCPI_ERROR = re.compile(r'([+-]?\d+), ?"(.*)"')


def identify(link: TextLink, model: InstrumentModel) -> Identity:
    found = Identity(*(field.strip(' "') for field in link.synchronise("*IDN?", _IDENTITY).groups()))
    found = found._replace(model=re.sub(r"(?i)^model\s*", "", found.model))
    # A suffix such as "-NFP" names options that do not change the commands.
    if found.model.upper().partition("-")[0] != model.number:
        raise WrongInstrumentError(
            f"{link.label} is a {found.maker} {found.model}, not a {model.name}. Correct its model or its address."
        )
    return found


def drain_scpi_errors(link: TextLink) -> list[str]:
    errors: list[str] = []
    while len(errors) < MAX_ERRORS and int((entry := link.query(":SYST:ERR?", _SCPI_ERROR))[1]):
        errors.append(f"{entry[1]} {entry[2].partition(';')[0]}")
    return errors
