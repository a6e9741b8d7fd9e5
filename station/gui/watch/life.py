"""The probability plot: each cell's failures, with its fitted line and confidence band."""

import time
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QPainter, QPolygonF
from PySide6.QtWidgets import QScrollArea

from ....analysis.life.formatting import show_fraction, symbols_of
from ....config.errors import counted
from ...record.schema import ENDED_STATES
from ...results.findings import findings_file
from ...results.lives import HOUR
from ..analyse.fields import reworded
from ..background import Worker
from ..charts.chart import Chart, Frame, Span, draw_key, draw_note, padded, pen, polyline
from ..charts.scales import Paper, Scale, show
from ..dialogs import ask
from ..theme import theme
from ..widgets import Label, Panel, ShortLabel, button, framed, grid
from ..wording import show_span
from .life_fits import CellFit, LifeFits, fit_lives
from .snapshots import Snapshot
from .traces import tool_list

_REFIT_EVERY = 10.0
"""Survivors age with every reading, which moves a fit only slowly. A failure refits at once."""
_MOST_ROWS, _MOST_COUNTS = 6, 30
_OUTLINES = (
    [(np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 2 * np.pi, 16, endpoint=False)],
    [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    [(0, -1.25), (1.15, 0.85), (-1.15, 0.85)],
    [(0, -1.3), (1.2, 0), (0, 1.3), (-1.2, 0)],
)
_GLYPHS = "●■▲◆"


def _marked(fit: CellFit) -> str:
    return f"{_GLYPHS[fit.number % len(_GLYPHS)]} {fit.cell.name}"


class LifeChart(Chart):
    def __init__(self) -> None:
        super().__init__("Probability plot")
        self.cells: list[CellFit] = []
        self._factor = 1.0
        self.x_axis.pixels_for_label = 56
        self.y_axis.setWidth(self.fontMetrics().horizontalAdvance("100 ppm") + 16)

    def show_fits(self, cells: list[CellFit], distribution: str, has_ended: bool) -> None:
        """A cell that counts cycles cannot share an axis with one that counts hours; the first decides."""
        failed = [fit for fit in cells if len(fit.positions.time)]
        in_cycles = bool(failed) and failed[0].cell.counts_cycles
        self.cells = [fit for fit in failed if fit.cell.counts_cycles == in_cycles]
        self._factor = 1 if in_cycles else HOUR
        x, title = (Scale("cycles", True), "Cycles") if in_cycles else (Scale("s", True), "Stress time")
        self.set_axes(x, Paper("fraction", False, distribution), title, "Failed")
        nothing = "No device failed." if has_ended else "No device has failed yet."
        self.set_message("" if failed else nothing)
        self.follow()

    def whole_view(self) -> tuple[Span, Span] | None:
        if not self.cells:
            return None
        fractions = np.concatenate([[0.02, 0.95], *(fit.positions.fraction for fit in self.cells)])
        times = np.concatenate([fit.positions.time for fit in self.cells])
        low, high = np.log10([times.min() * self._factor, times.max() * self._factor]).tolist()
        room = max(0.08, 0.1 * (high - low), 0.3 * (len(times) < 3))
        bottom, top = self.y_axis.mapping.place([fractions.min(), fractions.max()]).tolist()
        return (low - room, high + room), padded(bottom, top, 0.08)

    def draw(self, painter: QPainter, frame: Frame) -> None:
        for fit in self.cells:
            if fit.band is not None:
                colour, y = theme().of_series(fit.number), frame.y(fit.band.fraction)
                line, low, high = (frame.x(times * self._factor) for times in fit.band[1:])
                edge = np.clip(np.concatenate([low, high[::-1]]), -4 * frame.width, 5 * frame.width)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme().colour(colour, 0.2))
                painter.drawPolygon(polyline(edge, np.concatenate([y, y[::-1]])))
                painter.setPen(pen(colour, 1.4))
                painter.drawPolyline(polyline(line, y))
        for fit in self.cells:
            outline = QPolygonF([QPointF(x, y) * 3.6 for x, y in _OUTLINES[fit.number % len(_OUTLINES)]])
            painter.setPen(pen("panel", 0.8))
            painter.setBrush(theme().colour(theme().of_series(fit.number)))
            x, y = frame.x(fit.positions.time * self._factor), frame.y(fit.positions.fraction)
            for across, down in zip(x.tolist(), y.tolist(), strict=True):
                painter.drawPolygon(outline.translated(across, down))
            painter.setPen(pen(theme().of_series(fit.number)))
            for point in np.flatnonzero(fit.counts > 1).tolist() if len(x) <= _MOST_COUNTS else ():
                text = f"{fit.counts[point]:,.0f}×"
                painter.drawText(QPointF(x[point] - painter.fontMetrics().horizontalAdvance(text) - 6, y[point]), text)
        if self.exporting:
            draw_key(painter, frame, {_marked(fit): fit.number for fit in self.cells})
        if self.pointer is not None:
            life, fraction = frame.values_at(self.pointer)
            draw_note(painter, frame, self.pointer, f"{show_fraction(fraction, 3)} by {show(life, frame.x_scale.unit)}")


class LifePanel(Panel):
    fitted = Signal()

    def __init__(self) -> None:
        super().__init__("Life")
        self.chart = LifeChart()
        self.fits: LifeFits | None = None
        self.distribution = tool_list("The distribution to fit", self._chosen, 8)
        self.distribution.blockSignals(True)
        for name in ("weibull", "lognormal", "exponential"):
            self.distribution.addItem(name.capitalize(), name)
        self.distribution.blockSignals(False)
        self.field, self.field_bounds = Label(look="strong", wrap=True), Label(look="help", wrap=True)
        self.doubts, self.forecast = ShortLabel(look="help"), Label(look="help", wrap=True)
        self.verdict = ShortLabel(look="strong")
        self._remarks = self.field, self.field_bounds, self.verdict, self.doubts, self.forecast
        self.rows: list[list[Label]] = []
        self._grid, self._scroll = grid(10, 2), QScrollArea(widgetResizable=True)
        self._grid.setContentsMargins(7, 2, 7, 2)
        self._grid.setColumnStretch(3, 1)
        self._scroll.setWidget(framed(self._grid, "sheet"))
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setFixedHeight(0)
        self.head.addStretch(1)
        self.in_full = button("Verdict…", self._tell_in_full, "tool", "The answer in full, with all its warnings")
        self.in_full.hide()
        self.head.addWidget(self.in_full)
        self.head.addWidget(self.distribution)
        self.body.addWidget(self.chart, 1)
        self.body.addWidget(self._scroll)
        for remark in self._remarks:
            remark.setContentsMargins(7, 0, 7, 1)
            remark.hide()
            self.body.addWidget(remark)
        self.chart.set_message("Fitting…")
        self._worker = Worker(self, self._refused)
        self._run: Snapshot | None = None
        self._cells: tuple[str, ...] = ()
        self._wanted: str | None = None
        self._fitted: tuple[object, object, float] = (None, None, 0.0)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def show_run(self, run: Snapshot, cells: tuple[str, ...]) -> None:
        self._run, has_other_cells, self._cells = run, cells != self._cells, cells
        try:
            findings = findings_file(run.path).stat().st_mtime_ns
        except OSError:
            findings = 0
        standing = run.progress.state, run.progress.extension_s
        verdicts = [(d.state, d.upper_s, d.reason) for d in run.devices], standing, findings, self._wanted
        ages, now = [device.lower_s for device in run.devices], time.monotonic()
        is_due = now - self._fitted[2] > _REFIT_EVERY or run.progress.state in ENDED_STATES
        if verdicts != self._fitted[0] or (ages != self._fitted[1] and is_due):
            self._fitted = verdicts, ages, now
            self._worker.request(partial(fit_lives, run, self._wanted), self._take)
        if has_other_cells:
            self.chart.following = True
            self.restyle()

    def restyle(self) -> None:
        if (fits := self.fits) is None or self._run is None:
            return
        shown = [fit for fit in fits.cells if fit.cell.name in self._cells]
        self.chart.show_fits(shown, fits.distribution, self._run.progress.state in ENDED_STATES)
        answer, count = fits.answer, len(fits.answer.warnings)
        self.field.say_or_hide(answer.headline, "warning" * bool(count or answer.tone not in ("", "good")))
        self.field_bounds.say_or_hide(answer.bounds)
        self.verdict.say_or_hide(answer.verdict, answer.tone)
        self.doubts.say_or_hide(
            f"{counted(count, 'warning')}: {reworded(answer.warnings[0])}" if count else "", "warning"
        )
        self.in_full.setVisible(bool(count or answer.verdict))
        self._show_table(fits, shown)

    def show_time_left(self, planned_s: float | None) -> None:
        if self.fits and self.fits.ending and planned_s is not None:
            earliest, likely, latest = map(show_span, self.fits.ending.left(planned_s))
            self.forecast.say_or_hide(f"Likely to end after another {likely} ({earliest} to {latest})")
        else:
            self.forecast.hide()

    def shut_down(self) -> None:
        self._worker.close()

    def _tell_in_full(self) -> None:
        if self.fits:
            answer = self.fits.answer
            lines = [
                answer.headline,
                answer.bounds,
                answer.verdict,
                *(f"Warning: {reworded(w)}" for w in answer.warnings),
            ]
            question = ask(self.window(), "The life, as it stands", "", "Close")
            question.text.setText("\n\n".join(filter(None, lines)))
            question.setMinimumWidth(720)

    def _chosen(self) -> None:
        self._wanted = self.distribution.currentData()
        if self._run:
            self.show_run(self._run, self._cells)

    def _take(self, fits: LifeFits) -> None:
        self.fits = fits
        if self._wanted is None:
            self.distribution.blockSignals(True)
            self.distribution.setCurrentIndex(self.distribution.findData(fits.distribution))
            self.distribution.blockSignals(False)
        self.restyle()
        self.fitted.emit()

    def _refused(self, problem: str) -> None:
        self.fits = None
        self.chart.set_message(problem)
        self._scroll.setFixedHeight(0)
        for remark in (*self._remarks, self.in_full):
            remark.hide()

    def _show_table(self, fits: LifeFits, shown: list[CellFit]) -> None:
        shape, scale = symbols_of(fits.distribution)
        table = [["Cell", "Failed", scale, f"{shape + '  ' if shape else ''}({show_fraction(fits.confidence)} bounds)"]]
        for fit in shown:
            failed = f"{fit.failures} of {fit.units}"
            table.append([_marked(fit)[:16], failed, fit.scale or "–", fit.shape or fit.remark])
        while len(self.rows) < len(table):
            look = "" if self.rows else "caption"
            self.rows.append([Label(look=look), Label(look=look), Label(look=look), ShortLabel(look=look)])
            for place, label in enumerate(self.rows[-1]):
                self._grid.addWidget(label, len(self.rows), place)
        for number, labels in enumerate(self.rows):
            for label, text in zip(labels, table[number] if number < len(table) else [""] * 4, strict=True):
                label.say_or_hide(text)
        for fit, labels in zip(shown, self.rows[1:], strict=False):
            if labels[0].styleSheet() != (style := f"color: {theme().of_series(fit.number)}; font-weight: 600"):
                labels[0].setStyleSheet(style)
        self._scroll.setFixedHeight((min(len(shown), _MOST_ROWS) + 1) * (self.fontMetrics().height() + 3) + 4)
