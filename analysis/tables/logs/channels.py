"""Which of a log's columns hold the devices' readings, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....config.errors import InputError, listed
from ....config.unit_spellings import given_unit, spelt_unit
from ....config.units import Unit
from ...life.distributions import Array
from ..cells.headings import names_quantity, stress_column, words_of
from ..cells.hints import Unsettled
from ..cells.kinds import NUMBER, Kind, kind_of_cell, plain
from ..cells.labels import are_running, is_device_heading, unit_columns, unit_in_title
from ..cells.numbers import scaled
from ..cells.table import Column, Table, quoted
from ..cells.vocabulary import mentions, pattern, says
from .statistics import holds_set_values, is_derived, is_named_like_one
from .time_columns import is_keithley_buffer

_WORDS_FOR_READINGS = {"ohm": {"open_circuit": "inf", "short_circuit": "0"}, "A": {"short_circuit": "inf"}}


class Channel(NamedTuple):
    column: Column
    unit: Unit | None
    spelt: str
    unit_column: Column | None = None
    """Where each row has a unit of its own."""


def choose_channels(table: Table, taken: list[Column], bases: Sequence[str], is_long: bool) -> list[Channel]:
    """Those named by `--column`; otherwise all that hold readings in one of the units `bases`, if any are given."""
    hints, others = table.hints, set(taken)
    readings = [column for column in table.columns if column not in others and _may_be_readings(table, column)]
    numeric = {column.index for column in readings if column.is_numeric}
    units = {column.index: column for column in unit_columns(table) if _bases_in(table, column) != {"s"}}
    if hints.column or table.readings:
        found = [column for wanted in hints.column for column in table.require(wanted, "--column")]
        found = found or [column for column in table.columns if column == table.readings]
        return _with_units(table, [_channel(table, column, units, numeric, bases) for column in dict.fromkeys(found)])
    channels = [_channel(table, column, units, numeric, bases) for column in readings]
    if not bases and hints.unit:
        bases = [given_unit(hints.unit, "--unit").base]
    if bases:
        stated = [channel for channel in channels if set(bases) & _bases(table, channel)]
        bare = _bare_readings([channel for channel in channels if not channel.unit], bases, is_long)
        stems = set(map(_stem, stated))
        if hints.unit or not stated:
            stated += bare
        elif kin := [c for c in bare if not is_long and c.column.is_named and _stem(c) in stems]:
            raise InputError(
                f'{table.place}: column "{kin[0].column.heading}" has no unit, though its like have one. Give it with '
                "--unit, or choose the columns with --column."
            )
        if channels and not stated:
            found_units = listed([f'"{c.column.name}" ({c.spelt or "no unit"})' for c in channels])
            raise InputError(f"{table.place} has no readings in {' or '.join(bases)}. Its columns are {found_units}.")
        channels = sorted(stated, key=lambda channel: channel.column.index)
    elif not is_long and not is_keithley_buffer(table):
        channels = _without_surroundings(table, channels)
    channels = _without_statistics(table, channels, is_long) or channels
    if is_keithley_buffer(table):
        channels = [channel for channel in channels if channel.column.words == "reading"] or channels
    if is_long and len(channels) > 1:
        filled = [channel for channel in channels if channel.column.kind is not Kind.BLANK]
        channels = [c for c in filled if c.column.words in ("value", "reading", "wert")] or filled
    if not channels:
        raise InputError(f"{table.place} has no column of readings. Name one with --column.")
    chosen = _with_units(table, channels)
    if (len({c.unit and c.unit.base for c in chosen}) > 1 and len(bases) < 2) or (is_long and len(chosen) > 1):
        raise _several(table, channels)
    if not is_long and not is_keithley_buffer(table):
        _account_for_columns(table, [channel.column for channel in chosen], others)
    return chosen


def readings_of(
    table: Table, channel: Channel, bases: Sequence[str] = (), part: slice = slice(None)
) -> tuple[Array, Array | None]:
    """As written, and `Table.bounds` of them. An open circuit is an overload in ohms, and a short one in amperes."""
    pieces, sides = table.bounds(table.pieces(channel.column)[part])
    base = channel.unit.base if channel.unit else next(iter(bases), "")
    for entry, text in _WORDS_FOR_READINGS.get(base, {}).items():
        word = re.compile(rf"(?im)^ *{pattern(entry)} *$")
        pieces = [word.sub(text, piece) if any(letter in piece for letter in "oOkKuU") else piece for piece in pieces]
    # A prefix alone, as in `1.1u`, needs to know the unit that the rest is in.
    column = channel.column if channel.unit_column else replace(channel.column, unit=channel.unit, spelt=channel.spelt)
    has_own_units = channel.column.kind is Kind.QUANTITY and spelt_unit(_typed_unit(table, column))
    return table.numbers(channel.column if has_own_units else column, pieces).values, sides


def _first_rows(table: Table, channel: Channel) -> Array:
    """In the base unit. What cannot be read is left for the reader to refuse, if it is wanted."""
    try:
        values, sides = readings_of(table, channel, part=slice(1))
    except InputError:
        return np.full(table.block.pieces[0][0].count("\n") + 1, np.nan)
    is_beyond = np.isinf(values) | (False if sides is None else sides != 0)
    return np.where(is_beyond, np.nan, scaled(values, channel.unit) if channel.unit else values)


def is_like(table: Table, column: Column, readings: list[Column]) -> bool:
    """Whether its numbers vary, and many are like those of one of `readings`: in size, and in having decimals."""
    own, *others = (np.abs(_first_rows(table, Channel(c, None, ""))) for c in (column, *readings[:20]))
    if not column.is_numeric or len(np.unique(own[~np.isnan(own)])) < 2 or _is_running(table, column):
        return False
    others = [other for other in others if (own % 1 > 0).any() or not (other % 1 > 0).any()]
    return any(((other / 3 <= own) & (own <= other * 3)).mean() > 0.4 for other in others)


def _is_running(table: Table, column: Column) -> bool:
    return len(table) > 3 and are_running(table.block.pieces[0][column.index].split("\n"))


def _without_statistics(table: Table, channels: list[Channel], is_long: bool) -> list[Channel]:
    """And without row numbers, under whatever heading."""
    channels = [c for c in channels if c.unit or re.search("[0-9]", c.column.name) or not _is_running(table, c.column)]
    named = [channel.column for channel in channels if is_named_like_one(channel.column)]
    readings = {channel.column: _first_rows(table, channel) for channel in channels if named and not is_long}
    return [c for c in channels if c.column not in named or not (is_long or is_derived(table, c.column, readings))]


def _account_for_columns(table: Table, chosen: list[Column], taken: set[Column]) -> None:
    """In a wide log, a column that is left out may be a device."""
    for column in table.columns:
        is_explained = column.unit or is_named_like_one(column) or (stress_column(column.heading) and column.name[2:])
        if column not in taken and column not in chosen and not is_explained and is_like(table, column, chosen):
            every = "if it is one", {"column": tuple(c.heading for c in table.columns if c in (*chosen, column))}
            table.doubt(
                False,
                f"{quoted([column])} is left out, but may be a device.",
                *[every] * (len(chosen) < 4),
                about=column,
            )


def _may_be_readings(table: Table, column: Column) -> bool:
    if column.kind is Kind.CLOCK or says("cell", column.words):
        return False
    # A device whose readings give way to words such as FAIL must be refused, and not be passed over.
    if column.kind is Kind.WORD and not (len(column.spelt) > 0 and column.name != column.heading):
        first = table.block.pieces[0][column.index].partition("\n")[0]
        if kind_of_cell(first) is not Kind.NUMBER or is_device_heading(column) or not re.search("[0-9]", column.name):
            return False
    if column.unit:
        is_setting = mentions("setting", column.words) and holds_set_values(table, column)
        return column.unit.base not in ("s", "cycles") and not is_setting
    if column.heading.lower() == "reading #" or (says("housekeeping", column.words) and column.name != "Id"):
        return False
    # A spreadsheet's or a data frame's row numbers, without a heading.
    return column.is_named or column.index > 0 or not table.block.header_row


def _stem(channel: Channel) -> str:
    """What `D1` and `D2` share."""
    return re.sub("[0-9]+", "0", words_of(re.sub(r"[(\[].*", "", channel.column.name)).rpartition(" ")[2])


def _without_surroundings(table: Table, channels: list[Channel]) -> list[Channel]:
    """Where nothing says what is to be judged: a few temperatures or voltages beside many devices are no devices."""

    def base(channel: Channel) -> str | None:
        named = (base for base in ("A", "ohm", "V", "degC", "fraction") if names_quantity(channel.column.name, base))
        return (
            channel.unit.base if channel.unit else next(named, None) if _is_something_else(channel.column, ()) else None
        )

    if _are_lettered(channels):
        return channels
    devices = [channel for channel in channels if base(channel) not in ("V", "degC", "fraction")]
    channels = devices if 2 * len(devices) >= len(channels) and len(devices) > 1 else channels
    if len(set(map(base, channels))) > 1:
        raise _several(table, channels)
    return channels


def _are_lettered(channels: list[Channel]) -> bool:
    """Among such devices, I and V are no quantities."""
    return {"A", "B", "C", "D"} <= {channel.column.name for channel in channels}


def _several(table: Table, channels: list[Channel]) -> InputError:
    names = quoted([channel.column for channel in channels], 12)
    choices = [(f"for {quoted([c.column])}", {"column": (c.column.heading,)}) for c in channels if len(channels) < 4]
    return Unsettled(f"{table.place} holds several quantities: {names}. Choose with --column.", *choices)


def _bare_readings(channels: list[Channel], bases: Sequence[str], is_long: bool) -> list[Channel]:
    """Of columns without a unit, those whose names do not speak against one of `bases`."""
    if _are_lettered(channels):
        return channels
    bare = [channel for channel in channels if not _is_something_else(channel.column, bases)]
    named = [channel for channel in bare if any(names_quantity(channel.column.name, base) for base in bases)]
    if not named:
        return bare
    others = {"A", "V", "ohm", "degC"} - set(bases)
    unwanted = {c for c in bare if any(names_quantity(c.column.name, base) for base in others)} - set(named)
    bare = [channel for channel in bare if channel not in unwanted]
    return named if is_long or len(bare) < 4 else bare


def _is_something_else(column: Column, bases: Sequence[str]) -> bool:
    """`Temp` is no current, though `T1` or `V2` may be the name of any device."""
    stress = stress_column(column.heading)
    is_wanted = any(names_quantity(column.name, base) for base in bases)
    is_ratio = bool(re.search(r"[(\[]\S+/\S+[)\]]", column.heading))
    return is_ratio or (not is_wanted and (stress is not None or column.words in ("r", "resistance")))


def _typed_unit(table: Table, column: Column) -> str:
    numbers = (NUMBER.fullmatch(plain(cell).lstrip("<> ")) for cell in table.sample(column.index))
    return next((number["unit"] for number in numbers if number and number["unit"]), "")


def _channel(
    table: Table, column: Column, units: dict[int, Column], readings: set[int], bases: Sequence[str]
) -> Channel:
    """`units` are the columns of units, and `readings` the positions of those that may hold readings."""
    if column.spelt == "F" and "F" in bases:
        return Channel(column, spelt_unit("farad"), "F")
    if column.unit:
        return Channel(column, column.unit, column.spelt)
    if column.kind is Kind.QUANTITY:
        spelt = _typed_unit(table, column)
        spelt = spelt if spelt_unit(spelt) else {"F": "farad"}.get(bases[0], bases[0]) if len(bases) == 1 else ""
        return Channel(column, spelt_unit(spelt), spelt)
    if not units:
        return Channel(column, None, "")
    # Units stand after their readings, unless the first unit comes before any.
    side = -1 if min(units) < min(readings, default=column.index) else 1
    own = [units[column.index + side]] if column.index + side in units else []
    # One column of units may serve every reading in the row.
    shared = [*units.values()] if len(units) == 1 and column.index in readings and not is_keithley_buffer(table) else []
    if (
        shared
        and stress_column(column.heading)
        and not any(names_quantity(column.name, b) for b in _bases_in(table, shared[0]))
    ):
        shared = []
    for unit in own or shared:
        spelt = table.sample(unit.index)[0]
        return Channel(column, spelt_unit(spelt), spelt, unit)
    return Channel(column, None, "")


def _bases_in(table: Table, unit_column: Column) -> set[str]:
    return {unit.base for cell in set(table.sample(unit_column.index)) if (unit := spelt_unit(cell))}


def _bases(table: Table, channel: Channel) -> set[str]:
    if channel.unit_column:
        return {unit.base for cell in set(table.texts(channel.unit_column)) if (unit := spelt_unit(cell))}
    return {channel.unit.base} if channel.unit else set()


def _with_units(table: Table, channels: list[Channel]) -> list[Channel]:
    """`--unit`, or else a unit in the title, serves the columns that have none."""
    said = table.hints.unit
    if said and all(channel.unit for channel in channels):
        if all(c.unit != given_unit(said, "--unit") and c.column.kind is not Kind.QUANTITY for c in channels):
            first = channels[0]
            raise InputError(
                f'{table.place}: column "{first.column.heading}" is in {first.spelt}, but --unit says {said}.'
            )
        return channels
    if not said and not any(channel.unit for channel in channels) and (said := unit_in_title(table, times=False)):
        table.note_dialect(f"{said} from the title")
    if not said:
        return channels
    return [c if c.unit else c._replace(unit=given_unit(said, "--unit"), spelt=said) for c in channels]
