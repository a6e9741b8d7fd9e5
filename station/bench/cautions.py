"""What a person should know before a start: what stays on, what cannot be seen, and what will be loaded."""

from ...config.fixture import Fixture
from ...config.layout import CellLayout
from ...config.units import Quantity
from .capability import sources_of
from .hazards import hazards_of
from .instrument_rules import warnings_about
from .setup import Setup

_NOTABLE_LOAD, _NOTABLE_DROP = 0.01, 0.1
_CLEAR_OF_NOISE = 2.5


def cautions(setup: Setup) -> list[str]:
    warnings = [text for name in setup.instruments for text in warnings_about(name, setup.bench.instruments[name])]
    for cell in setup.cells:
        fixture = setup.fixture_of(cell)
        warnings += _left_on(cell, fixture) + hazards_of(cell, setup.bench) + _unseen(setup, cell, fixture)
        if not (cell.failure.is_given or (cell.readout and cell.readout.failure)):
            warnings.append(f'Cell "{cell.name}" has no failure criterion, so the run only logs its readings.')
        for name, reading in setup.readings_of(cell).items():
            if reading.python:
                where = f'"{reading.python}" is loaded and called for {name}'
                warnings.append(f"The Python function {where}, except in a rehearsal. Start only if you trust it.")
    return list(dict.fromkeys(warnings))


def _left_on(cell: CellLayout, fixture: Fixture) -> list[str]:
    subject, warnings = f'Cell "{cell.name}"', []
    if cell.set_by_hand:
        warnings.append(
            f"{subject} has {' and '.join(cell.set_by_hand)} from an external source, which wearout cannot switch "
            "off: not for a failure, a trip or the end, and not with wearout safe. Switch it off by hand."
        )
    if cell.is_external and cell.level and not fixture.monitor:
        warnings.append(f"{subject} has no monitor, so its stress is only declared, and nothing confirms it.")
    is_left_on = not fixture.can_isolate and (cell.is_external or len(fixture.sockets) > 1)
    if fixture.wiring == "series" and is_left_on:
        warnings.append(f"{subject} has no bypass relays: a failed part stays in, and one that opens stops the others.")
    if fixture.wiring == "shunt" and is_left_on:
        warnings.append(f"{subject} has no relays, so a failed part stays connected.{_shorts_borne(cell, fixture)}")
    for pin in fixture.pins_of(fixture.sockets[0]):
        if fixture.is_shared_pin(pin):
            source = fixture.pins[pin][0]
            warnings.append(f'{subject} shares "{source}" for its {pin}, which stays on when one of its devices fails.')
    return warnings


def _shorts_borne(cell: CellLayout, fixture: Fixture) -> str:
    if cell.given.compliance is None:
        return ""
    each = abs(cell.level) / min(map(fixture.resistor_of, fixture.sockets))
    if not each or (count := int(cell.given.compliance.value / each * (1 - 1e-9)) + 1) > len(cell.devices):
        return ""
    return f" {'One short takes' if count == 1 else f'{count} shorts take'} the source into its limit, for all."


def _unseen(setup: Setup, cell: CellLayout, fixture: Fixture) -> list[str]:
    warnings, socket = [], cell.devices[0].socket
    above = cell.failure.above if cell.failure.above and cell.failure.above.unit == "A" else None
    if fixture.wiring == "direct" and above and cell.measure.quantity in ("leakage", "current"):
        for model, limits in sources_of(cell, setup.bench):
            if limits.supply and above.value < _CLEAR_OF_NOISE * limits.noise_floor:
                floor = Quantity(limits.noise_floor, "A")
                warnings.append(f"A {model.name} cannot tell less than {floor} from none, and a part fails at {above}.")
    if fixture.wiring != "shunt":
        return warnings
    limits_of_meter, shunt = setup.model_of(fixture.meter or "").scanner, fixture.shunt_of(socket)
    assert limits_of_meter
    commands = setup.bench.instruments[fixture.meter or ""].commands
    is_assumed = commands is not None and "input_resistance" not in commands.model_fields_set
    if is_assumed and shunt > _NOTABLE_LOAD * limits_of_meter.input_ohms:
        share = Quantity(shunt / limits_of_meter.input_ohms, "fraction")
        warnings.append(f'"{fixture.meter}" is taken to have 10 Mohm, which adds {share}. Give its input_resistance.')
    if above and above.value * shunt < _CLEAR_OF_NOISE * limits_of_meter.noise_volts:
        volts = Quantity(above.value * shunt, "V")
        warnings.append(f'In cell "{cell.name}", {above} gives only {volts} on its shunt, which is noise. Raise that.')
    if above and (drop := above.value * fixture.resistor_of(socket)) > _NOTABLE_DROP * abs(cell.level):
        lost = f"{Quantity(drop, 'V')} of its {Quantity(abs(cell.level), 'V')}"
        warnings.append(f'In cell "{cell.name}", a part that leaks {above} loses {lost} in its resistors.')
    return warnings
