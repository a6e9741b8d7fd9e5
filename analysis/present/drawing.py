"""What every picture shares. No pyplot is used, so none opens a window, and matplotlib loads with the first figure."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...config.errors import InputError
from ..life.formatting import BREAKDOWN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
BLUE, ORANGE, GREY = _COLOURS[0], _COLOURS[1], _COLOURS[-1]


def colour_of(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def literal(text: str) -> str:
    """Between dollar signs matplotlib would read mathematics, and it hides a label that starts with an underscore."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def time_label(unit: str | None, word: str = "Time") -> str:
    word = BREAKDOWN.get(unit or "", word).capitalize()
    return "Cycles" if unit == "cycles" else f"{word} ({unit})" if unit else word


def plain_ticks(axes: "Axes") -> None:
    """Numbers as they are written, on logarithmic axes of any length. Call it once everything is drawn."""
    from matplotlib.ticker import FuncFormatter, LogFormatterMathtext, LogLocator, MaxNLocator, NullFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            narrow = LogLocator(subs=(1, 2, 5)) if high > 8 * low else MaxNLocator(5, steps=[1, 2, 5, 10])
            axis.set_major_locator(narrow if high < 100 * low else LogLocator())
            as_powers = (high > 3e7 or low < 1e-4) and high >= 100 * low
            axis.set_major_formatter(LogFormatterMathtext() if as_powers else FuncFormatter(_plain_tick))
            axis.set_minor_formatter(NullFormatter())


def _plain_tick(value: float, position: int) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:g}"


def stacked(figure: "Figure", width: float, panel_height: float) -> "Figure":
    """With panels that were side by side put one above the other. The sizes are in inches."""
    panels = figure.axes
    figure.set_size_inches(width, panel_height * len(panels))
    for axes, place in zip(panels, figure.add_gridspec(len(panels), 1), strict=False):  # type: ignore[call-overload]
        axes.set_subplotspec(place)
    return figure


def check_plot_name(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name of a plot must end in .png, .svg or .pdf.")
    return path


def save(figure: "Figure", path: Path) -> None:
    check_plot_name(path)
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
