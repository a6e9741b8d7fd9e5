"""A device's condition as a shape and a colour, so that colour is never the only sign."""

from functools import cache

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap

from .theme import Theme

CONDITIONS = {
    "stressing": "good",
    "held": "warning",
    "unwatched": "warning",
    "waiting": "muted",
    "failed": "bad",
    "survived": "accent",
    "excluded": "muted",
}
"""Each with its colour."""
PROBED = {"not probed": "muted", "good": "good", "short": "bad", "open": "warning", "unclear": "warning"}
"""What a socket is found to hold before a run."""
_STROKES: dict[str, list[list[tuple[float, float]]]] = {
    "held": [[(-0.5, -0.85), (-0.5, 0.85)], [(0.5, -0.85), (0.5, 0.85)]],
    "unwatched": [[(0, -0.9), (0, 0.25)], [(0, 0.85), (0, 0.9)]],
    "failed": [[(-0.8, -0.8), (0.8, 0.8)], [(-0.8, 0.8), (0.8, -0.8)]],
    "survived": [[(-0.9, 0.05), (-0.3, 0.7), (0.9, -0.7)]],
    "excluded": [[(-0.9, 0), (0.9, 0)]],
    "open": [[(-1.2, 0.4), (-0.6, 0.4), (0.4, -0.6)], [(0.7, 0.4), (1.2, 0.4)]],
}
_STROKES |= {"good": _STROKES["survived"], "short": _STROKES["failed"], "unclear": _STROKES["unwatched"]}


def colour_of(condition: str) -> str:
    return CONDITIONS.get(condition) or PROBED[condition]


def draw_mark(painter: QPainter, condition: str, centre: QPointF, radius: float, colour: QColor) -> None:
    painter.setPen(QPen(colour, max(1.3, radius * 0.42), c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin))
    painter.setBrush(colour if condition == "stressing" else Qt.BrushStyle.NoBrush)
    for stroke in _STROKES.get(condition, ()):
        painter.drawPolyline([centre + QPointF(x, y) * radius for x, y in stroke])
    if condition not in _STROKES:
        painter.drawEllipse(centre, radius * 0.72, radius * 0.72)


@cache
def tile(condition: str, colours: Theme, size: int, ratio: float, is_named: bool = False) -> QPixmap:
    """A socket. Only a bad device's is solid. One that `is_named` leaves its lower half free."""
    pixmap = QPixmap(round(size * ratio), round(size * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    role, is_solid = colour_of(condition), colour_of(condition) == "bad"
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colours.colour(role, 1 if is_solid else 0.17))
        painter.drawRoundedRect(QRectF(0, 0, size, size), size / 6, size / 6)
        colour = colours.colour("on_colour" if is_solid else role)
        height, radius = (0.3, size * 0.13) if is_named else (0.5, min(size * 0.24, 6))
        draw_mark(painter, condition, QPointF(size / 2, size * height), radius, colour)
    return pixmap


@cache
def tile_icon(condition: str, colours: Theme) -> QIcon:
    result = QIcon(tile(condition, colours, 14, 3.0))
    result.addPixmap(tile(condition, colours, 14, 3.0), QIcon.Mode.Selected)
    return result


def draw_doubt(painter: QPainter, place: QRect, colours: Theme) -> None:
    """A folded corner on a device's tile."""
    corner, size = QPointF(place.right() + 1, place.top()), max(5.0, place.width() * 0.34)
    painter.setPen(QPen(colours.colour("panel"), 1.2))
    painter.setBrush(QColor("#f5b400"))
    painter.drawPolygon([corner, corner + QPointF(-size, 0), corner + QPointF(0, size)])


def doubt_mark(colours: Theme, size: int, ratio: float) -> QPixmap:
    pixmap = QPixmap(round(size * ratio), round(size * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        draw_doubt(painter, QRect(-2 * size, 0, 3 * size, 3 * size), colours)
    return pixmap
