"""A plan and a bench, checked against each other and against what the instruments can do."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..config.bench import Bench
from ..config.errors import InputError, KeyPath, suggest
from ..config.files import Document, read_document
from ..config.layout import CellLayout, lay_out
from ..config.plan import Plan
from ..config.rules import check_plan
from ..config.units import Quantity
from ..drivers.catalogue import catalogue
from ..drivers.roles import InstrumentModel, SourceLimits
from .question import check_analysis


@dataclass(frozen=True)
class Setup:
    plan: Plan
    bench: Bench
    cells: tuple[CellLayout, ...]
    plan_text: str
    bench_text: str
    bench_path: Path

    @property
    def chambers(self) -> list[str]:
        return list(dict.fromkeys(cell.chamber for cell in self.cells if cell.chamber))

    @property
    def instruments(self) -> list[str]:
        """Those that this plan uses."""
        used = {self.bench.split_channel(device.socket)[0] for cell in self.cells for device in cell.devices}
        return [name for name in self.bench.instruments if name in used or name in self.chambers]

    def model_of(self, socket: str) -> InstrumentModel:
        return catalogue()[self.bench.instruments[self.bench.split_channel(socket)[0]].model]

    def source_limits(self, socket: str) -> SourceLimits:
        limits = self.model_of(socket).source
        assert limits
        return limits


def load_setup(plan_path: Path, bench_path: Path, opens_addresses: bool = True) -> Setup:
    """Raises `InputError` with every fault of both files."""
    return check_setup(read_document(plan_path, Plan), read_document(bench_path, Bench), opens_addresses)


def check_setup(plan: Document[Plan], bench: Document[Bench], opens_addresses: bool = True) -> Setup:
    _check_bench(bench, opens_addresses)
    cells = lay_out(plan, bench.model, bench.pruned)
    check_plan(plan, cells, bench.model)
    if plan.model:
        check_analysis(plan, plan.model)
    for cell in cells if bench.model else ():
        assert bench.model
        names = {bench.model.split_channel(device.socket)[0] for device in cell.devices}
        models = {bench.model.instruments[name].model for name in names if name in bench.model.instruments}
        for model in sorted(models & catalogue().keys()):
            _check_capability(plan, cell, catalogue()[model])
    if plan.faults or bench.faults:
        raise InputError([*bench.faults, *plan.faults])
    return Setup(plan.require(), bench.require(), cells, plan.text, bench.text, bench.path)


def load_bench(path: Path, opens_addresses: bool = True) -> Document[Bench]:
    document = read_document(path, Bench)
    _check_bench(document, opens_addresses)
    document.require()
    return document


def _check_bench(source: Document[Bench], opens_addresses: bool) -> None:
    bench = source.model
    if bench is None:
        return
    kinds, users = {}, dict[tuple[str, int], str]()
    for name, instrument in bench.instruments.items():
        path: KeyPath = ("instruments", name)
        if model := catalogue().get(instrument.model):
            kinds[name] = model
        else:
            source.refuse(
                (*path, "model"), f'"{instrument.model}" is not known. {suggest(instrument.model, catalogue())}'
            )
        other = users.setdefault((instrument.location.endpoint, instrument.unit), name)
        if other != name and opens_addresses:
            source.refuse((*path, "address"), f'instrument "{other}" has this address too. Give each its own.')
        limit = bench.limits.temperature
        if "idle" in instrument.model_fields_set and limit is not None and instrument.idle > limit:
            source.refuse((*path, "idle"), f"is above this bench's limit of {Quantity(limit, 'degC')}. Lower it.")
    channels: dict[tuple[str, str], str] = {}
    for name, fixture in bench.fixtures.items():
        path = ("fixtures", name)
        if fixture.chamber is not None:
            _find_instrument(source, (*path, "chamber"), fixture.chamber, "chamber")
        for socket in fixture.sockets:
            owner, channel = bench.split_channel(socket)
            model = _find_instrument(source, (*path, "sockets"), owner, "smu")
            if model and model.source and (found := _find_channel(source, path, socket, channel, model)) is not None:
                if (owner, found) in channels:
                    problem = f'"{socket}" is used twice, also in fixture "{channels[owner, found]}".'
                    source.refuse((*path, "sockets"), f"{problem} Give each socket its own channel.")
                channels[owner, found] = name


def _find_instrument(source: Document[Bench], path: KeyPath, name: str, kind: str) -> InstrumentModel | None:
    instruments = source.model.instruments if source.model else {}
    if name not in instruments:
        source.refuse_missing(path, f'there is no instrument "{name}". {suggest(name, instruments)}')
        return None
    model = catalogue().get(instruments[name].model)
    if model and model.kind != kind:
        source.refuse(path, f'"{name}" is a {model.name}, which is no {kind}. Name another instrument.')
        return None
    return model


def _find_channel(
    source: Document[Bench], path: KeyPath, socket: str, channel: str, model: InstrumentModel
) -> str | None:
    assert model.source
    known = model.source.channels
    linked = re.fullmatch(r"node([1-9]|[1-5][0-9]|6[0-4])\.(\w+)", channel) if model.source.linkable else None
    if not channel and len(known) == 1:
        return known[0]
    if (linked[2] if linked else channel) in known:
        return channel
    owner = socket.removesuffix(socket[len(socket) - len(channel) :]).removesuffix(".")
    choices = " or ".join(f'"{owner}.{name}"' if name else f'"{owner}"' for name in known)
    source.refuse((*path, "sockets"), f'"{socket}" is no channel of a {model.name}. Write {choices}.')
    return None


def _check_capability(source: Document[Plan], cell: CellLayout, model: InstrumentModel) -> None:
    limits, compliance = model.source, cell.given.compliance
    if limits is None or not cell.level or compliance.unit != ("A" if cell.forces == "voltage" else "V"):
        return
    volts, amps = (abs(cell.level), compliance.value)[:: 1 if cell.forces == "voltage" else -1]
    if not any(volts <= most_volts and amps <= most_amps for most_volts, most_amps in limits.envelope):
        corners = ", or ".join(f"{Quantity(v, 'V')} with {Quantity(a, 'A')}" for v, a in limits.envelope)
        problem = f"{Quantity(volts, 'V')} with {Quantity(amps, 'A')} is beyond a {model.name}."
        source.refuse((*cell.path, cell.forces), f"{problem} It gives at most {corners}.")
    least = Quantity(
        limits.least_current_limit if compliance.unit == "A" else limits.least_voltage_limit, compliance.unit
    )
    if compliance < least:
        source.refuse(
            (*cell.path, "compliance"), f"{compliance} is too small for a {model.name}. Give {least} or more."
        )
    if not limits.nplc[0] <= cell.measure.nplc <= limits.nplc[1]:
        source.refuse(cell.path_of("measure", "nplc"), "a {} takes {:g} to {:g}.".format(model.name, *limits.nplc))
    fixed_range = cell.measure.range
    # Ranges come in decades, and an SMU cannot hold a limit that is far down its range.
    if fixed_range and fixed_range.unit == compliance.unit and fixed_range.value > 9.4 * compliance.value:
        problem = f"{fixed_range} is too wide for a compliance of {compliance}."
        source.refuse(cell.path_of("measure", "range"), f"{problem} Choose the range that holds the compliance.")
