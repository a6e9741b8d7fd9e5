"""The window's colours, in light and dark."""

from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template

from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

ICONS = Path(__file__).parent / "icons"


@dataclass(frozen=True)
class Theme:
    name: str
    ground: str
    panel: str
    raised: str
    line: str
    grid: str
    text: str
    muted: str
    faint: str
    accent: str
    chosen: str
    good: str
    warning: str
    bad: str
    on_colour: str
    """Text on `good`, `warning`, `bad` or `accent`."""
    series: tuple[str, ...]
    """One for each cell. None is red, which is kept for failures."""

    def colour(self, role: str, alpha: float = 1.0) -> QColor:
        """`role` is a field's name, or a colour."""
        colour = QColor(getattr(self, role, role))
        colour.setAlphaF(alpha)
        return colour

    def of_series(self, position: int) -> str:
        return self.series[position % len(self.series)]


LIGHT = Theme(
    *("light", "#eceff3", "#ffffff", "#f5f7f9", "#d2d8e0", "#e9edf1", "#18212c", "#5b6776", "#98a2ae"),
    *("#1f6fd6", "#dceafc", "#187a48", "#9a5b00", "#c62b2b", "#ffffff"),
    series=("#1f6fd6", "#d98200", "#0f9488", "#8d52cc", "#6b8e12", "#c2529a", "#3aa3d4", "#7a6652"),
)
DARK = Theme(
    *("dark", "#0e1217", "#171d25", "#202833", "#303a47", "#232b35", "#e4e9ef", "#97a3b2", "#616d7c"),
    *("#5aa2ff", "#1f3a5e", "#45c486", "#f0b03e", "#ff6b66", "#0e1217"),
    series=("#5aa2ff", "#f0a63e", "#35c9b8", "#b88cf2", "#a9cc4a", "#ec86c4", "#7fd6f5", "#c2a98f"),
)
THEMES = {theme.name: theme for theme in (LIGHT, DARK)}
_in_use = LIGHT


def theme() -> Theme:
    return _in_use


def icon(name: str) -> QIcon:
    return QIcon(str(ICONS / f"{name}.svg"))


def apply_theme(application: QApplication, chosen: Theme) -> None:
    global _in_use
    _in_use = chosen
    role, palette = QPalette.ColorRole, QPalette(chosen.colour("raised"), chosen.colour("ground"))
    for name, roles in {
        "panel": (role.Base, role.ToolTipBase),
        "raised": (role.AlternateBase,),
        "text": (role.Text, role.WindowText, role.ButtonText, role.ToolTipText, role.HighlightedText),
        "faint": (role.PlaceholderText,),
        "chosen": (role.Highlight,),
        "accent": (role.Link, role.Accent),
    }.items():
        for each in roles:
            palette.setColor(each, chosen.colour(name))
    application.setPalette(palette)
    sheet = Template((ICONS.parent / "style.qss").read_text(encoding="utf-8"))
    size = application.font().pointSizeF()
    sizes = {name: f"{size * factor:.1f}pt" for name, factor in (("small", 0.88), ("large", 1.3), ("huge", 1.6))}
    application.setStyleSheet(sheet.substitute(asdict(chosen), icons=ICONS.as_posix(), **sizes))
