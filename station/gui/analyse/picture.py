"""An answer's plots. They are the commands' own figures, drawn in a thread of their own at the size that there is."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QPushButton, QSizePolicy, QWidget

from ..background import Worker
from ..dialogs import choose_new_file, tell
from ..widgets import Panel, button, row, toggle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plot = Callable[[], "Figure"]
_DOTS_PER_INCH = 84
_FORMATS = "PNG picture (*.png);;PDF drawing (*.pdf);;SVG drawing (*.svg)"


class _Canvas(QWidget):
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.image: QImage | None = None
        self.message = ""
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(300, 220)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setOpacity(1 if self.isEnabled() else 0.35)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            if self.image:
                size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
                painter.drawImage(QRectF(0, 0, size.width(), size.height()), self.image)
            else:
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.message)


class Picture(Panel):
    said = Signal(str)
    drawing = Signal()

    def __init__(self) -> None:
        super().__init__("")
        self.canvas, self.folder = _Canvas(), Path.cwd()
        self.tabs: dict[str, QPushButton] = {}
        self.copy, self.save = button("Copy", self._copy, "tool"), button("Save…", self._choose_file, "tool")
        self._plots: dict[str, Plot] = {}
        self._chosen, self._caption, self._tab_row = "", "", row(gap=2)
        self._errands: list[tuple[Callable[[], QImage | None], Callable[[QImage | None], object]]] = []
        self._is_due = False
        self._worker = Worker(self, self._refused)
        self._settling = QTimer(self, singleShot=True, interval=150)
        self._settling.timeout.connect(self._redraw)
        self.canvas.resized.connect(self._settling.start)
        self.title.hide()
        self.head.addLayout(self._tab_row)
        self.head.addStretch(1)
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
        self._chosen = chosen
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
            work, then = partial(_on_screen, self._plots[self._chosen], size, ratio), self._show
        else:
            return

        def done(image: QImage | None) -> None:
            then(image)
            self._next()

        self._worker.request(work, done)
        self.drawing.emit()

    def _show(self, image: QImage | None) -> None:
        if not self._is_due:
            self.canvas.image = image
            self.canvas.setEnabled(True)
            self.canvas.update()

    def _refused(self, problem: str) -> None:
        if self.canvas.isEnabled():
            tell(self, "The plot was not made", problem)
        else:
            self.canvas.message = problem
            self._show(None)
        self._next()

    def _copy(self) -> None:
        def copied(image: QImage | None) -> None:
            QApplication.clipboard().setImage(image or QImage())
            self.said.emit("Copied the plot.")

        plot, caption = self._plots[self._chosen], self._caption
        self._errands.append((lambda: _image(_captioned(plot, caption), 130), copied))
        self._next()

    def _choose_file(self) -> None:
        plot, caption = self._plots[self._chosen], self._caption

        def write(path: Path) -> None:
            from ....analysis.present.drawing import save

            self._errands.append(
                (lambda: save(_captioned(plot, caption), path), lambda _: self.said.emit(f"Saved {path}"))
            )
            self._next()

        choose_new_file(self, "Save the plot", self.folder / "plot.png", _FORMATS, write)


def _captioned(plot: Plot, caption: str) -> "Figure":
    from ....analysis.present.drawing import literal

    figure = plot()
    figure.suptitle(literal(caption), wrap=True)
    return figure


def _on_screen(plot: Plot, size: QSize, ratio: float) -> QImage:
    figure = plot()
    figure.set_size_inches(size.width() / _DOTS_PER_INCH, size.height() / _DOTS_PER_INCH)
    panels = figure.axes
    if len(panels) > 1 and size.width() < 1.5 * size.height():
        # Panels that were laid out side by side get more room one above the other.
        for axes, place in zip(panels, figure.add_gridspec(len(panels), 1), strict=False):  # type: ignore[call-overload]
            axes.set_subplotspec(place)
    return _image(figure, _DOTS_PER_INCH * ratio)


def _image(figure: "Figure", dots_per_inch: float) -> QImage:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(dots_per_inch)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return QImage(pixels, width, height, QImage.Format.Format_RGBA8888).copy()
