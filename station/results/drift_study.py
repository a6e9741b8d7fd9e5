"""From drifting parts, or from destructive readouts, to a life in the field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...analysis.degradation import extrapolate, plots
from ...analysis.degradation.destructive import DestructiveStudy, study_destructive
from ...analysis.degradation.early_filter import SIGNIFICANCE, CellFilter, filter_cells
from ...analysis.degradation.extrapolation import Degradation
from ...analysis.degradation.readout_table import ReadoutTable, read_readouts
from ...analysis.degradation.summary import filter_section, path_sections
from ...analysis.life.likelihood import NoMaximumError
from ...analysis.life.lives import Lives
from ...analysis.present.summary import Section, sections
from ...analysis.studies.question import Question
from ...analysis.studies.study import Study, study
from ...analysis.studies.typed import parsed
from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError
from ...config.progress import announce
from ...config.unit_spellings import spelt_unit
from ...config.units import split_quantity
from ..record.run import is_run
from .drifts import Drifts, parse_limit
from .gather import overridden

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRY_DESTRUCTIVE = "If each part was read only once, as in a pull or shear test, give --destructive."


@dataclass(frozen=True)
class DriftStudy:
    drifts: Drifts
    question: Question
    paths: Degradation
    lives: Lives
    bases: dict[str, str]
    """What each device's life rests on."""
    cells: list[CellFilter]
    is_filtered: bool
    fitted: Study | None
    warnings: list[str]

    def path_sections(self) -> list[Section]:
        unit = self.drifts.time_unit
        filtered = [filter_section(self.cells, unit)] if self.is_filtered else []
        return [*path_sections(self.paths, self.bases, unit), *filtered]

    def sections(self) -> list[Section]:
        """All but the answer and the warnings."""
        return [*self.path_sections(), *(sections(self.fitted) if self.fitted else [])]

    def figure(self) -> "Figure":
        units = self.drifts.unit, self.drifts.time_unit
        return plots.paths_figure(self.paths, self.cells, self.is_filtered, self.question.distribution, *units)


def follow_drifts(drifts: Drifts, path: str | None, early: bool, asked: Mapping[str, Any]) -> DriftStudy:
    """`asked` are fields of `Question`, of which empty ones are not given. `early` turns the filter on."""
    announce("Fitting the paths")
    paths = extrapolate(drifts.readings, drifts.limit, path, failed=drifts.failed)
    lives, question = drifts.lives(paths), overridden(drifts.question, _given(asked))
    warnings = [*drifts.warnings, *paths.warnings, *([] if asked.get("model") else drifts.unfitted)]
    if all(len(times) < 2 or len(set(times.tolist())) < 0.6 * len(times) for times, _ in drifts.readings.values()):
        warnings.insert(0, TRY_DESTRUCTIVE)

    bases: dict[str, str] = {device.name: device.basis for device in paths.devices}
    unread = [name for name, basis in bases.items() if basis == "too few readings"]
    filtered, cells = filter_cells(lives, question.distribution, unread)
    displaced = [drifts.lives(other) for other in paths.at_exponent_bounds(question.one_sided)]
    if early:
        lives, displaced = filtered, [filter_cells(other, question.distribution, unread)[0] for other in displaced]
        censored = set(lives.label("device")[~lives.failed].tolist()) - set(unread)
        bases |= {name: "beyond the bend" for name in censored if bases[name] != "never"}
        if any(cell.found.p is None for cell in cells):
            warnings.append("A cell with fewer than 7 lives, or a fifth of its devices, is not searched for a bend.")
    elif 2 * list(bases.values()).count("extrapolated") > len(bases) and any(
        (cell.found.p or 1) <= SIGNIFICANCE for cell in cells
    ):
        warnings.append("The plot of the lives bends over, as when the slowest drifts are noise. Try --filter.")
    fitted = None
    try:
        fitted = study(lives, question, displaced=displaced) if lives.failures or question.require else None
    except NoMaximumError as error:
        warnings.append(f"These lives cannot be fitted. {error}")
    warnings += fitted.warnings if fitted else []
    return DriftStudy(drifts, question, paths, lives, bases, cells, early, fitted, warnings)


def read_destructive(sources: Sequence[Path], hints: Hints) -> ReadoutTable:
    if len(sources) > 1 or is_run(sources[0]):
        raise InputError("--destructive takes one table, with the time and the reading of each part.")
    return read_readouts(sources[0], hints)


def looks_destructive(sources: Sequence[Path], hints: Hints) -> bool:
    """Of a table that is no log: it has one column of readings, with several at each time."""
    try:
        table = read_destructive(sources, hints)
    except InputError:
        return False
    return table.has_a_row_for_each and len(set(table.readouts.times.tolist())) <= len(table.readouts.times) / 2


def follow_destructive(
    table: ReadoutTable, limit: Mapping[str, str], path: str | None, asked: Mapping[str, Any]
) -> DestructiveStudy:
    """`limit` has the texts of `above`, `below` and `change`."""
    levels = {key: text if key == "change" else _as_written(key, text, table.unit) for key, text in limit.items()}
    question = Question(**_given(asked))
    use = table.conditions.as_in_file({name: str(level) for name, level in question.use.items()})
    found = study_destructive(table.readouts, parse_limit(levels, table.unit), path, replace(question, use=use))
    return replace(found, warnings=table.warnings + found.warnings)


def _given(asked: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in asked.items() if value}


def _as_written(option: str, text: str, unit: str) -> str:
    """The level as a bare number in the column's own unit."""
    number, spelt = parsed(f"--{option}", split_quantity, text)
    if not spelt or spelt == unit:
        return str(number)
    given, own = spelt_unit(spelt), spelt_unit(unit)
    if not (given and own and given.base == own.base and not own.offset):
        raise InputError(f'--{option}: "{text}" does not fit readings in {unit or "no stated unit"}. Write it bare.')
    return repr(given.convert(number) / float(own.factor))
