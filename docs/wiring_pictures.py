"""Draws the circuits in docs/images/wiring, with the `docs` extra: python docs/wiring_pictures.py"""

from itertools import pairwise
from pathlib import Path

import schemdraw
from PIL import Image
from schemdraw import elements as symbols
from schemdraw.segments import SegmentPoly, SegmentText

FOLDER = Path(__file__).parent / "images" / "wiring"
STRESS, SENSE, PART, OVEN = "#222222", "#0b6bbf", "#c85200", "#fdf1e3"
Point = tuple[float, float]


class Sheet(schemdraw.Drawing):
    def wire(self, *points: Point, color: str = STRESS, dots: tuple[int, ...] = ()) -> None:
        for start, end in pairwise(points):
            self.add(symbols.Line().endpoints(start, end).color(color))
        for index in dots:
            self.add(symbols.Dot(radius=0.07).at(points[index]).color(color))

    def place(self, segment: SegmentPoly | SegmentText) -> None:
        element = symbols.Element().at((0, 0)).theta(0)
        element.segments.append(segment)
        self.add(element)

    def text(self, text: str, at: Point, color: str = STRESS, align: str = "center") -> None:
        self.place(SegmentText(at, text, align=(align, "center"), color=color, fontsize=11.5, zorder=5))

    def box(self, text: str, corner: Point, opposite: Point, color: str = STRESS, fill: str = "white") -> None:
        (left, bottom), (right, top) = corner, opposite
        corners = [corner, (right, bottom), opposite, (left, top)]
        self.place(SegmentPoly(corners, color=color, fill=fill, zorder=0 if fill == OVEN else 4))
        self.text(text, ((left + right) / 2, (bottom + top) / 2), color)

    def part(self, name: str, x: float, y: float) -> None:
        self.box(name, (x - 0.45, y - 0.35), (x + 0.45, y + 0.35), PART)

    def oven(self, corner: Point, opposite: Point) -> None:
        self.box("", corner, opposite, OVEN, OVEN)
        self.text("oven", (opposite[0] - 0.15, opposite[1] - 0.3), PART, "right")

    def resistor(self, start: Point, end: Point) -> None:
        self.add(symbols.ResistorIEC().endpoints(start, end).color(STRESS))

    def relay(self, start: Point, end: Point, color: str = STRESS) -> None:
        self.add(symbols.Switch().endpoints(start, end).color(color))

    def meter(self, start: Point, end: Point) -> None:
        self.add(symbols.MeterV().scale(0.75).endpoints(start, end).color(SENSE))

    def shunt(self, x: float, channel: str) -> None:
        self.resistor((x, 1.8), (x, 0))
        self.wire((x, 1.8), (x + 0.9, 1.8), color=SENSE, dots=(0,))
        self.meter((x + 0.9, 1.8), (x + 0.9, 0.25))
        self.wire((x + 0.9, 0.25), (x, 0.25), color=SENSE, dots=(1,))
        self.text(channel, (x + 1.4, 1.0), SENSE, "left")


def one_part(sheet: Sheet) -> None:
    sheet.oven((4, 2.2), (7.4, 3.5))
    sheet.box("supply\npsu", (0, 1.7), (2, 3.3))
    sheet.wire((1, 3.3), (1, 4), (2.4, 4))
    sheet.resistor((2.4, 4), (5, 4))
    sheet.text("series resistor", (3.7, 4.5))
    sheet.wire((5, 4), (5, 1.8))
    sheet.part("D1", 5, 2.85)
    sheet.shunt(5, "multimeter\ndmm")
    sheet.text("shunt", (4.6, 0.9), align="right")
    sheet.wire((5, 0), (1, 0), (1, 1.7))
    sheet.text("+", (0.7, 3.6))
    sheet.text("−", (0.7, 1.4))


def shunt(sheet: Sheet) -> None:
    sheet.oven((3.4, 2.1), (12, 3.3))
    sheet.box("supply\npsu", (0, 2.4), (2, 4))
    sheet.wire((1, 4), (1, 6.2), (13, 6.2))
    sheet.wire((1, 2.4), (1, 0), (13, 0))
    for number, x in enumerate((4.4, 7.2, 10), 1):
        sheet.relay((x, 6.2), (x, 4.7))
        sheet.text(f"20{number}", (x + 0.5, 5.4), align="left")
        sheet.resistor((x, 4.7), (x, 3.3))
        sheet.wire((x, 3.3), (x, 1.8))
        sheet.wire((x, 6.2), dots=(0,))
        sheet.wire((x, 0), dots=(0,))
        sheet.part(f"D{number}", x, 2.7)
        sheet.shunt(x, f"10{number}")
    for text, y in (("relay", 5.4), ("series\nresistor", 4), ("shunt", 0.9)):
        sheet.text(text, (4, y), align="right")
    sheet.meter((13, 6.2), (13, 0))
    sheet.text("monitor\n120", (13.5, 3.1), SENSE, "left")
    sheet.text("+", (0.7, 4.3))
    sheet.text("−", (0.7, 2.1))


def _own_sources(sheet: Sheet, names: list[str], color: str, what: str) -> None:
    sheet.oven((6, -0.3), (9.2, 4.6))
    for number, name in enumerate(names):
        y = 3.2 - 1.6 * number
        sheet.box(f"{what}\n{name}", (0, y - 0.1), (3.2, y + 1.2), color)
        sheet.wire((3.2, y + 1.05), (7, y + 1.05), (7, y + 0.05), (3.2, y + 0.05), color=color)
        sheet.text("HI", (3.4, y + 0.78), color, "left")
        sheet.text("LO", (3.4, y + 0.28), color, "left")
        sheet.part(f"D{number + 1}", 7, y + 0.55)


def direct(sheet: Sheet) -> None:
    _own_sources(sheet, ["smu1.a", "smu1.b", "smu2"], STRESS, "SMU")


def scan(sheet: Sheet) -> None:
    _own_sources(sheet, ["101", "102", "103"], SENSE, "channel")


def matrix(sheet: Sheet) -> None:
    sheet.oven((3.6, 0.3), (14.2, 1.5))
    sheet.box("source\nsmu.a", (-1.4, 4.9), (0.6, 6.3))
    sheet.box("meter\nsmu.b", (1, 3.4), (3, 4.7), SENSE)
    sheet.wire((0.6, 5.6), (11.4, 5.6))
    sheet.wire((2, 4.7), (2, 5), (12.4, 5), color=SENSE)
    sheet.wire((-0.4, 4.9), (-0.4, 0), (11.9, 0))
    sheet.wire((2, 3.4), (2, 0), color=SENSE, dots=(1,))
    for number, x in enumerate((4.7, 8.3, 11.9), 1):
        sheet.wire((x - 0.5, 5.6), (x - 0.5, 5), dots=(0,))
        sheet.relay((x - 0.5, 5), (x - 0.5, 3.2))
        sheet.relay((x + 0.5, 5), (x + 0.5, 3.2), SENSE)
        sheet.wire((x + 0.5, 5), color=SENSE, dots=(0,))
        sheet.wire((x - 0.5, 3.2), (x, 3.2), (x + 0.5, 3.2), dots=(1,))
        sheet.text(f"1A0{number}", (x - 0.62, 3.0), align="right")
        sheet.text(f"1B0{number}", (x + 0.62, 3.0), SENSE, "left")
        sheet.resistor((x, 3.2), (x, 1.4))
        sheet.wire((x, 1.4), (x, 0), dots=(1,))
        sheet.part(f"D{number}", x, 0.9)
    sheet.text("series\nresistor", (4.3, 2.1), align="right")
    sheet.text("HI", (1.1, 5.9))
    sheet.text("LO", (-0.9, 4.5))


def series(sheet: Sheet) -> None:
    sheet.oven((3, 2.3), (13.4, 3.9))
    sheet.box("source\nsmu", (0, 0.7), (2, 2.3))
    sheet.wire((1, 2.3), (1, 3), (12.4, 3), (12.4, 0), (1, 0), (1, 0.7))
    for number, x in enumerate((4.6, 7.6, 10.6), 1):
        sheet.part(f"D{number}", x, 3)
        for side in (-1, 1):
            sheet.wire((x + 1.2 * side, 3), (x + 1.2 * side, 4.4), dots=(0,))
            sheet.wire((x + 0.8 * side, 3), (x + 0.8 * side, 1.5), color=SENSE, dots=(0,))
        sheet.relay((x - 1.2, 4.4), (x + 1.2, 4.4))
        sheet.text(f"bypass 20{number}", (x, 5.1))
        sheet.meter((x - 0.8, 1.5), (x + 0.8, 1.5))
        sheet.text(f"10{number}", (x, 0.7), SENSE)
    sheet.text("HI", (0.6, 2.7))
    sheet.text("LO", (0.5, 0.3))


def pins(sheet: Sheet) -> None:
    sheet.box("SMU\nsmu1.b", (0, 0.6), (2, 2))
    sheet.box("SMU\nsmu1.a", (8, 0.6), (10, 2))
    sheet.oven((3.2, 1.2), (7.4, 3.6))
    fet = sheet.add(symbols.NFet().reverse().theta(0).anchor("gate").at((4, 2.4)).color(PART))
    sheet.wire((1, 2), (1, 2.4), fet.gate)
    sheet.wire(fet.drain, (fet.drain.x, 4), (9, 4), (9, 2))
    sheet.wire(fet.source, (fet.source.x, 0), dots=(1,))
    sheet.wire((1, 0.6), (1, 0), (9, 0), (9, 0.6))
    sheet.text("gate: a pin", (2, 2.8))
    sheet.text("drain: the socket", (7.2, 4.4))
    sheet.text("source: both LO", (5.3, -0.5))


def none(sheet: Sheet) -> None:
    sheet.box("your rig,\nset by hand", (0, 0), (3.2, 2), PART)
    sheet.box("wearout", (9, 0), (11.4, 2))
    for text, y in (("your Python function", 1.4), ("values that you type", 0.3)):
        sheet.add(symbols.Arrow().endpoints((3.2, y), (9, y)).color(SENSE))
        sheet.text(text, (6, y + 0.35), SENSE)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw in (one_part, shunt, direct, matrix, series, scan, pins, none):
        sheet = Sheet(canvas="matplotlib", show=False, lw=1.3, inches_per_unit=0.4, bgcolor="white", margin=0.7)
        draw(sheet)
        path = FOLDER / f"{draw.__name__.replace('_', '-')}.png"
        sheet.save(str(path), transparent=False, dpi=100)
        Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)
