"""Which device goes into which socket, and what a probe has found there. Nothing here touches Qt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from ....config.bench import Bench
from ....config.errors import listed
from ....config.files import parse_document
from ....config.layout import lay_out
from ....config.plan import Plan
from ...results.symbols import with_symbols
from .draft import Draft

NOT_PROBED = "not probed"
_MOST_NOTES = 4


@dataclass(frozen=True)
class Place:
    device: str
    serial_number: str
    cell: str
    fixture: str
    position: int
    """In its fixture, from 1."""
    socket: str


@dataclass(frozen=True)
class Loading:
    test: str
    lot: str
    bench: str
    stresses: Mapping[str, str]
    """Of each cell."""
    places: Sequence[Place]
    probe: Mapping[str, Mapping[str, Any]]
    """By device, as `wearout probe` gives it."""
    probed_at: datetime | None = None

    @classmethod
    def of(cls, plan: Draft, bench: Draft) -> "Loading":
        """For files that have passed their check."""
        document = parse_document(plan.text, plan.path, Plan)
        lab, test = parse_document(bench.text, bench.path, Bench).require(), document.require()
        cells, places = lay_out(document, lab), []
        for cell in cells:
            fixture = cell.given.fixture
            positions = {socket: position for position, socket in enumerate(lab.fixtures[fixture].sockets, 1)}
            places += [
                Place(
                    device.name, device.serial_number or "", cell.name, fixture, positions[device.socket], device.socket
                )
                for device in cell.devices
            ]
        stresses = {cell.name: with_symbols(cell.describe_stress()) for cell in cells}
        return cls(test.name, test.lot or "", lab.name, stresses, places, {})

    def with_probe(self, devices: Sequence[Mapping[str, Any]]) -> "Loading":
        found = {device["name"]: device for device in devices}
        return replace(self, probe=found, probed_at=datetime.now() if found else None)

    def carried_to(self, other: "Loading") -> "Loading":
        """`other`, with this one's probe if that still holds for it."""
        holds = (self.bench, self.stresses, self.places) == (other.bench, other.stresses, other.places)
        return replace(other, probe=self.probe, probed_at=self.probed_at) if holds else other

    def finding_of(self, place: Place) -> str:
        return str(self.probe.get(place.device, {}).get("finding", NOT_PROBED))

    def summary(self) -> tuple[str, str]:
        """Of the probe, with its tone."""
        if self.probed_at is None:
            return "The sockets have not been probed.", ""
        amiss: dict[tuple[str, str], list[str]] = {}
        for place in self.places:
            if (finding := self.finding_of(place)) != "good":
                amiss.setdefault((finding, self.probe.get(place.device, {}).get("note", "")), []).append(place.device)
        found = [f"{listed(names)}: {kind}. {with_symbols(note)}".strip() for (kind, note), names in amiss.items()]
        words = " ".join(found[:_MOST_NOTES]) + " There is more in the table." * (len(found) > _MOST_NOTES)
        return f"Probed at {self.probed_at:%H:%M}. {words or 'Every socket is good.'}", "warning" if amiss else "good"
