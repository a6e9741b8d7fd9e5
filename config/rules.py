"""What a plan must satisfy beyond the form of each value: sense in itself, and the bench's limits."""

from .bench import Bench
from .errors import KeyPath
from .files import Document
from .layout import CellLayout
from .plan import Plan
from .units import Quantity


def check_plan(source: Document[Plan], cells: tuple[CellLayout, ...], bench: Bench | None) -> None:
    for cell in cells:
        _check_schedule(source, cell)
        if _check_stress(source, cell):
            _check_criteria(source, cell)
            _check_pretest(source, cell)
        if bench:
            _check_limits(source, cell, bench)
    _check_chambers(source, cells)


def _check_schedule(source: Document[Plan], cell: CellLayout) -> None:
    measure = cell.measure
    if measure.every is None and measure.per_decade is None:
        source.refuse_missing(("measure",), 'says not when to read. Add every = "1 h", or per_decade = 10.')
    if measure.every is not None and measure.per_decade is not None:
        source.refuse(cell.path_of("measure", "every"), "cannot go with per_decade. Keep one of them.")
    if cell.stop.after is None:
        source.refuse_missing(("stop", "after"), 'is missing. Add the stress time, such as after = "1000 h".')
    elif measure.settle >= cell.stop.after:
        problem = f"is not shorter than the test, {Quantity(cell.stop.after, 's')}, so no reading would be judged."
        source.refuse(cell.path_of("measure", "settle"), f"{Quantity(measure.settle, 's')} {problem} Shorten it.")


def _check_stress(source: Document[Plan], cell: CellLayout) -> bool:
    given = cell.given
    if given.voltage is None and given.current is None:
        source.refuse_missing(cell.path, 'has no stress. Add voltage = "5 V" or current = "10 mA".')
        return False
    if given.voltage is not None and given.current is not None:
        source.refuse(cell.path, "forces both a voltage and a current. Keep one; the other's limit is compliance.")
        return False
    other, unit = ("current", "A") if cell.forces == "voltage" else ("voltage", "V")
    levels = {(*cell.path, "compliance"): given.compliance, cell.path_of("measure", "range"): cell.measure.range}
    wrong = {path: level for path, level in levels.items() if level and level.unit != unit}
    for path, level in wrong.items():
        source.refuse(path, f"{level} must be a {other}, since the cell forces a {cell.forces}.")
    if cell.measure.quantity == "leakage" and cell.forces == "current":
        problem = 'leakage is measured at a forced voltage. Give a voltage, or measure quantity = "resistance".'
        source.refuse_missing((*cell.path, "current"), problem)
        return False
    return not wrong


def _check_criteria(source: Document[Plan], cell: CellLayout) -> None:
    failure = cell.failure
    if not (failure.above or failure.below or failure.change):
        source.refuse_missing(("failure",), 'has no criterion. Add above = "25 uA", below, or change = "20 %".')
    levels = {key: getattr(failure, key) for key in ("above", "below", "cut_off", "least_plausible")}
    for key, level in levels.items():
        if level and _has_reading_unit(source, cell, cell.path_of("failure", key), level) and key != "least_plausible":
            _check_reachable(source, cell, key, level)
    above, below, cut_off, least = levels.values()
    if above and below and below >= above:
        source.refuse(cell.path_of("failure", "below"), f"{below} is not under above, {above}: all would fail.")
    if cut_off and not ((above and cut_off >= above) or (below and cut_off <= below)):
        problem = f"{cut_off} must lie beyond the level of above or below, since it comes after the failure."
        source.refuse(cell.path_of("failure", "cut_off"), problem)
    if least and (nearest := below or above) and least >= nearest:
        source.refuse(cell.path_of("failure", "least_plausible"), f"{least} must be less than {nearest}.")


def _has_reading_unit(source: Document[Plan], cell: CellLayout, path: KeyPath, level: Quantity) -> bool:
    if level.unit != cell.reading_unit:
        problem = f'cell "{cell.name}" measures {cell.measure.quantity}, so {level} must be in {cell.reading_unit}.'
        source.refuse_missing(path, problem)
    return level.unit == cell.reading_unit


def _check_reachable(source: Document[Plan], cell: CellLayout, key: str, level: Quantity) -> None:
    """Refuse a criterion at which the source would already be limiting, or the meter overflowing."""
    forced = abs(cell.level)
    if level.unit == "A":
        needed = level.value
    else:
        needed = forced / level.value if cell.forces == "voltage" else forced * level.value
    for name, ceiling in (("compliance", cell.given.compliance), ("range", cell.measure.range)):
        if ceiling and needed > ceiling.value * (1 + 1e-9):
            problem = f'{level} cannot be reached with the {name} of {ceiling} in cell "{cell.name}".'
            advice = f"Raise the {name} above {Quantity(needed, ceiling.unit)}, or move the criterion."
            source.refuse(cell.path_of("failure", key), f"{problem} {advice}")


def _check_pretest(source: Document[Plan], cell: CellLayout) -> None:
    pretest = cell.pretest
    if pretest is None:
        return
    level = getattr(pretest, cell.forces)
    if level is None or not (pretest.above or pretest.below):
        source.refuse_missing(("pretest",), f'needs a {cell.forces}, and above or below, for cell "{cell.name}".')
    elif abs(level) > abs(cell.level):
        problem = f'is harsher than the stress of cell "{cell.name}". Give the level of normal use.'
        source.refuse(cell.path_of("pretest", cell.forces), problem)
    for key in ("above", "below"):
        if limit := getattr(pretest, key):
            _has_reading_unit(source, cell, cell.path_of("pretest", key), limit)


def _check_limits(source: Document[Plan], cell: CellLayout, bench: Bench) -> None:
    given, limits = cell.given, bench.limits
    ceilings = {"V": limits.voltage, "A": limits.current, "degC": limits.temperature}
    asked = {
        "voltage": Quantity(abs(given.voltage or 0), "V"),
        "current": Quantity(abs(given.current or 0), "A"),
        "compliance": given.compliance,
        "temperature": Quantity(-273 if given.temperature is None else given.temperature, "degC"),
    }
    for key, level in asked.items():
        ceiling = ceilings[level.unit]
        if ceiling is not None and level.value > ceiling:
            # A wrong prefix is the usual slip with currents.
            slipped = level.unit == "A" and level.value / 1000 <= ceiling
            advice = f"Did you mean {Quantity(level.value / 1000, 'A')}?" if slipped else "Lower it."
            problem = f"{level} is above this bench's limit of {Quantity(ceiling, level.unit)}."
            source.refuse((*cell.path, key), f"{problem} {advice}")


def _check_chambers(source: Document[Plan], cells: tuple[CellLayout, ...]) -> None:
    first: dict[str, CellLayout] = {}
    for cell in cells:
        # A fixture without a chamber is still in one place, and so at one temperature.
        place = f'chamber "{cell.chamber}"' if cell.chamber else f'fixture "{cell.given.fixture}"'
        other = first.setdefault(place, cell)
        own, others = cell.given.temperature, other.given.temperature
        if own != others:
            asked = [f"{Quantity(t, 'degC')}" if t is not None else "no temperature" for t in (own, others)]
            problem = f'{asked[0]} here, but {asked[1]} in cell "{other.name}", and both are in {place}.'
            refuse = source.refuse_missing if None in (own, others) else source.refuse
            refuse((*cell.path, "temperature"), f"{problem} Give both the same, or use two chambers.")
