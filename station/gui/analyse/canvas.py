"""Shows a plot that was drawn elsewhere, and says which part of each panel is wanted."""

from dataclasses import dataclass
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

_A_NOTCH, _CLOSEST, _WIDEST = 0.8, 1e-4, 4.0


class View(NamedTuple):
    """Of a panel, in shares of its whole view, from the lower left corner."""

    left: float = 0.0
    bottom: float = 0.0
    width: float = 1.0
    height: float = 1.0


@dataclass(frozen=True)
class Drawn:
    image: QImage
    panels: list[QRectF]
    """In shares of the image, from its upper left corner."""


class Canvas(QWidget):
    """As on a run's plots, the wheel zooms, dragging pans, and a double click shows everything again."""

    resized, moved = Signal(), Signal()

    def __init__(self) -> None:
        super().__init__()
        self.drawn: Drawn | None = None
        self.message = ""
        self.views: dict[int, View] = {}
        """By the number of the panel."""
        self._grip: tuple[int, QPointF] | None = None
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(300, 220)

    def show_all(self) -> None:
        self.views = {}
        self.moved.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setOpacity(1 if self.isEnabled() else 0.35)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            if self.drawn:
                size = self.drawn.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
                painter.drawImage(QRectF(0, 0, size.width(), size.height()), self.drawn.image)
            else:
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.message)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (panel := self._panel_at(event.position())) is None:
            return
        view, at = self.views.get(panel, View()), self._within(panel, event.position())
        factor = min(max(view.width * _A_NOTCH ** (event.angleDelta().y() / 120), _CLOSEST), _WIDEST) / view.width
        left, bottom = view.left + at.x() * view.width * (1 - factor), view.bottom + at.y() * view.height * (1 - factor)
        self._move(panel, View(left, bottom, view.width * factor, view.height * factor))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        panel = self._panel_at(event.position())
        self._grip = None if panel is None else (panel, event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip and self.drawn and self._grip[0] < len(self.drawn.panels):
            (panel, before), self._grip = self._grip, (self._grip[0], event.position())
            view, way = (
                self.views.get(panel, View()),
                self._within(panel, event.position()) - self._within(panel, before),
            )
            self._move(
                panel, view._replace(left=view.left - way.x() * view.width, bottom=view.bottom - way.y() * view.height)
            )

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.show_all()

    def _move(self, panel: int, view: View) -> None:
        left, bottom = (min(max(edge, -_WIDEST), _WIDEST) for edge in view[:2])
        self.views = self.views | {panel: view._replace(left=left, bottom=bottom)}
        self.moved.emit()

    def _panel_at(self, pixel: QPointF) -> int | None:
        at = QPointF(pixel.x() / self.width(), pixel.y() / self.height())
        return next((n for n, area in enumerate(self.drawn.panels if self.drawn else ()) if area.contains(at)), None)

    def _within(self, panel: int, pixel: QPointF) -> QPointF:
        assert self.drawn
        area, x, y = self.drawn.panels[panel], pixel.x() / self.width(), pixel.y() / self.height()
        return QPointF((x - area.left()) / area.width(), (area.bottom() - y) / area.height())
