"""What a user can say to settle an ambiguous file, how a refusal asks for it, and the limits on what is read."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from ....config.errors import InputError

MOST_BYTES = 1_000_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_COLUMNS = 5000
MOST_LINE_LENGTH = 1_000_000
MOST_TABLES = 10_000

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": ("point", "comma"),
    "dates": ("dmy", "mdy", "ymd"),
    "delimiter": tuple(DELIMITERS),
}
_CHOICES |= {"start": ("own", "common"), "breakdown": ("voltage", "charge")}
_MOST_SUGGESTED = 4

Result = TypeVar("Result")
Choice = tuple[str, dict[str, Any]]
"""When it applies, as in "if those survived", and the fields of `Hints` that say so."""


@dataclass(frozen=True)
class Hints:
    """Each field but `several_files` is the command-line option of the same name."""

    column: tuple[str, ...] = ()
    unit: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    device_column: str | None = None
    every: str | None = None
    sort: bool = False
    table: str | None = None
    failed: tuple[str, ...] = ()
    decimal: str | None = None
    dates: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    ignore: tuple[str, ...] = ()
    count_column: str | None = None
    survived: tuple[str, ...] = ()
    time_zone: str | None = None
    start: str | None = None
    breakdown: str | None = None
    several_files: bool = False
    """Then a column that `ignore`, `count_column` or `survived` names need not be in each."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise InputError(f'--{name}: "{given}" is not known. Choose from: {", ".join(choices)}.')


NO_HINTS = Hints()


class Unsettled(InputError):
    """A refusal that one of a few options may settle."""

    def __init__(self, problem: str, *choices: Choice) -> None:
        super().__init__(_advised(problem, [f"{when}, give {options(given)}" for when, given in choices]))
        self.problem, self.choices = problem, choices


class Way(NamedTuple):
    """To read an ambiguous file."""

    when: str
    typed: str
    outcome: str
    hints: Hints


class Ambiguous(InputError):
    """A refusal, with the ways to settle it that have been tried on the file."""

    def __init__(self, problem: str, ways: list[Way], besides: str = "") -> None:
        advice = [f"{way.when}, give {way.typed} ({way.outcome})" for way in ways]
        super().__init__(_advised(problem, advice) + besides)
        self.problem, self.ways = problem + besides, ways


def trying_choices(read: Callable[[Hints], Result], hints: Hints, outcome: Callable[[Result], str]) -> Result:
    """`read(hints)`. A refusal suggests only what has been tried on the file, and says what each would give."""
    obstacles: list[InputError] = []

    def ways(choices: tuple[Choice, ...], hints: Hints, depth: int) -> Iterator[Way]:
        for when, given in choices if len(obstacles) < 12 else ():
            more = {key: getattr(hints, key) + value for key, value in given.items() if isinstance(value, tuple)}
            tried = replace(hints, **given | more)
            try:
                yield Way(when, options(given), outcome(read(tried)), tried)
            except InputError as error:
                obstacles.append(error)
                further = error.choices if isinstance(error, Unsettled) and depth and tried != hints else ()
                for rest in islice(ways(further, tried, depth - 1), 2):
                    yield rest._replace(when=f"{when} and {rest.when}", typed=f"{options(given)} {rest.typed}")

    try:
        return read(hints)
    except Unsettled as refusal:
        found = list(islice(ways(refusal.choices, hints, 3), _MOST_SUGGESTED))
        others = [error for error in obstacles if refusal.problem not in str(error)]
        besides = f"\nBesides: {others[0]}" if others and not found else ""
        raise Ambiguous(refusal.problem, found, besides) from None


def options(given: dict[str, Any]) -> str:
    """Fields of `Hints` as they are typed, in any shell."""
    pairs = [(key, one) for key, value in given.items() for one in (value if isinstance(value, tuple) else [value])]
    typed = [
        (key, "" if one is True else one if re.fullmatch(r"[\w=./+-]+", one) else f'"{one}"') for key, one in pairs
    ]
    return " ".join(f"--{key.replace('_', '-')} {value}".rstrip() for key, value in typed)


def _advised(problem: str, advice: list[str]) -> str:
    return problem + "".join(f"\n  {line[0].upper()}{line[1:]}" for line in advice)
