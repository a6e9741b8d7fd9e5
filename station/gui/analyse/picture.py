"""An answer's plots. They are the commands' own figures, drawn in a thread of their own at the size that there is."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QRectF, QSize, QTimer, Signal
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QPushButton

from ....analysis.present.drawing import literal, plain_ticks, save, stacked
from ..background import Worker
from ..dialogs import choose_new_file, tell
from ..widgets import Panel, button, icon_button, row, toggle
from .canvas import Canvas, Drawn, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plot = Callable[[], "Figure"]
Limits = tuple[tuple[float, float], tuple[float, float]]
_DOTS_PER_INCH = 84
_FORMATS = "PNG picture (*.png);;PDF drawing (*.pdf);;SVG drawing (*.svg)"


class Picture(Panel):
    said = Signal(str)
    drawing = Signal()

    def __init__(self) -> None:
        super().__init__("")
        self.canvas, self.folder = Canvas(), Path.cwd()
        self.tabs: dict[str, QPushButton] = {}
        self.copy, self.save = button("Copy", self._copy, "tool"), button("Save…", self._choose_file, "tool")
        self.whole = icon_button("whole", self.canvas.show_all, "Show everything. The wheel zooms, and dragging pans")
        self._artist = _Artist()
        self._plots: dict[str, Plot] = {}
        self._chosen, self._caption, self._tab_row = "", "", row(gap=2)
        self._errands: list[tuple[Callable[[], Drawn | None], Callable[[Drawn | None], object]]] = []
        self._is_due = False
        self._worker = Worker(self, self._refused)
        self._settling = QTimer(self, singleShot=True, interval=150)
        self._settling.timeout.connect(self._redraw)
        self.canvas.resized.connect(self._settling.start)
        self.canvas.moved.connect(self._redraw)
        self.title.hide()
        self.head.addLayout(self._tab_row)
        self.head.addStretch(1)
        self.head.addWidget(self.whole)
        self.head.addWidget(self.copy)
        self.head.addWidget(self.save)
        self.body.addWidget(self.canvas, 1)

    @property
    def busy(self) -> bool:
        return self._worker.busy or self._settling.isActive()

    def show_plots(self, plots: dict[str, Plot], caption: str) -> None:
        """`caption` stands above a plot that leaves the window."""
        if list(plots) != list(self._plots):
            while self.tabs:
                self.tabs.popitem()[1].deleteLater()
            for name in plots:
                self.tabs[name] = toggle(name, partial(self._choose, name), name)
                self.tabs[name].setMinimumWidth(40)
                self._tab_row.addWidget(self.tabs[name])
        is_kept = self._chosen in plots and list(plots)[:1] == list(self._plots)[:1]
        self._plots, self._caption = plots, caption
        self._choose(self._chosen if is_kept else next(iter(plots)))

    def shut_down(self) -> None:
        self._settling.stop()
        self._worker.close()

    def _choose(self, chosen: str) -> None:
        self._chosen, self.canvas.views = chosen, {}
        for name, tab in self.tabs.items():
            tab.setChecked(name == chosen)
        self.canvas.setEnabled(False)
        self._redraw()

    def _redraw(self) -> None:
        self._is_due = bool(self._plots)
        self._next()

    def _next(self) -> None:
        """One at a time, since matplotlib is not made for threads, and a copy must not give way to a redraw."""
        if self._worker.busy:
            return
        if self._errands:
            work, then = self._errands.pop(0)
        elif self._is_due:
            size, ratio, self._is_due = self.canvas.size(), self.devicePixelRatioF(), False
            plot = self._plots[self._chosen]
            work, then = partial(self._artist.draw, plot, size, ratio, self.canvas.views), partial(self._show, plot)
        else:
            return

        def done(drawn: Drawn | None) -> None:
            then(drawn)
            self._next()

        self._worker.request(work, done)
        self.drawing.emit()

    def _show(self, plot: Plot, drawn: Drawn | None) -> None:
        """Also while a further redraw is due, so that the picture keeps up with a drag."""
        if plot is self._plots[self._chosen]:
            self.canvas.drawn = drawn
            self.canvas.setEnabled(True)
            self.canvas.update()

    def _refused(self, problem: str) -> None:
        if self.canvas.isEnabled():
            tell(self, "The plot was not made", problem)
        else:
            self.canvas.message = problem
            self._show(self._plots[self._chosen], None)
        self._next()

    def _copy(self) -> None:
        def copied(drawn: Drawn | None) -> None:
            QApplication.clipboard().setImage(drawn.image if drawn else QImage())
            self.said.emit("Copied the plot.")

        figure = self._to_hand_on()
        self._errands.append((lambda: _drawn(figure(), 130), copied))
        self._next()

    def _choose_file(self) -> None:
        figure = self._to_hand_on()

        def write(path: Path) -> None:
            self._errands.append((lambda: save(figure(), path), lambda _: self.said.emit(f"Saved {path}")))
            self._next()

        choose_new_file(self, "Save the plot", self.folder / "plot.png", _FORMATS, write)

    def _to_hand_on(self) -> Plot:
        """What is in view now, under its caption."""
        plot, caption, views = self._plots[self._chosen], self._caption, self.canvas.views

        def make() -> "Figure":
            figure = plot()
            _zoom(figure, _limits_of(figure), views)
            figure.suptitle(literal(caption), wrap=True)
            return figure

        return make


class _Artist:
    """It keeps its last figure, whose bands may have taken seconds, for other views of the same."""

    def __init__(self) -> None:
        self._kept: tuple[tuple[Plot, QSize], Figure, list[Limits]] | None = None

    def draw(self, plot: Plot, size: QSize, ratio: float, views: Mapping[int, View]) -> Drawn:
        if self._kept is None or self._kept[0] != (plot, size):
            figure, width, height = plot(), size.width() / _DOTS_PER_INCH, size.height() / _DOTS_PER_INCH
            if width < 1.5 * height:
                stacked(figure, width, height)
            figure.set_size_inches(width, height)
            self._kept = (plot, size), figure, _limits_of(figure)
        _, figure, limits = self._kept
        _zoom(figure, limits, views)
        return _drawn(figure, _DOTS_PER_INCH * ratio)


def _limits_of(figure: "Figure") -> list[Limits]:
    return [(axes.get_xlim(), axes.get_ylim()) for axes in figure.axes]


def _zoom(figure: "Figure", whole: list[Limits], views: Mapping[int, View]) -> None:
    for number, (axes, (across, upwards)) in enumerate(zip(figure.axes, whole, strict=True)):
        before = axes.get_xlim(), axes.get_ylim()
        axes.set(xlim=across, ylim=upwards)
        if view := views.get(number):
            corners = [view[:2], (view.left + view.width, view.bottom + view.height)]
            across, upwards = (axes.transScale + axes.transLimits).inverted().transform(corners).T.clip(-1e300, 1e300)
            axes.set(xlim=across, ylim=upwards)
        if (axes.get_xlim(), axes.get_ylim()) != before:
            plain_ticks(axes)


def _drawn(figure: "Figure", dots_per_inch: float) -> Drawn:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(dots_per_inch)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    areas = [axes.get_position() for axes in figure.axes]
    panels = [QRectF(area.x0, 1 - area.y1, area.width, area.height) for area in areas]
    return Drawn(QImage(pixels, width, height, QImage.Format.Format_RGBA8888).copy(), panels)
