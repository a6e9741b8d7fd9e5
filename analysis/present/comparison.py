"""A comparison of lots in words and tables."""

from ..life.formatting import digits_within, life_word, show_fraction, show_range, show_rough, show_sides, symbols_of
from ..studies.comparison import Lots
from .summary import Section, life_cells


def each_lot(compared: Lots) -> Section:
    lots, alone, question = compared.lots, compared.alone, compared.question
    unit = next(iter(lots.values())).time_unit
    rows = [
        (
            name,
            f"{lots[name].failures:,.0f} of {lots[name].units:,.0f}",
            f"{fit.shape:.3g}" if fit else "",
            *(life_cells(estimates[0], unit) if estimates else ("", "")),
        )
        for name, (fit, estimates) in alone.items()
    ]
    life = f"{show_fraction(question.first_fraction)} {life_word(unit)}"
    return Section(
        "Each lot alone", ("Lot", "Failed", symbols_of(question.distribution)[0] or "Shape", life, "Bounds"), rows
    )


def ratios(compared: Lots) -> Section:
    """Its notes are the answer."""
    pairs, question = compared.pairs, compared.question
    rows = [
        (
            f"{second} over {first}",
            show_fraction(each.fraction),
            show_rough(each.ratio, None, digits_within(each.ratio, each.bounds)),
            # A bound that only just clears 1 must not be rounded onto it.
            show_range(each.ratio, each.bounds, None, 3),
            each.verdict,
        )
        for (first, second), pair in pairs.items()
        for each in pair.ratios
    ]
    title = f"Ratio of lives, with {show_sides(question.confidence, question.sides)}"
    title += " that hold for all pairs together" * (len(pairs) > 1)
    return Section(title, ("Lots", "Failed", "Ratio", "Bounds", "Verdict"), rows, conclusions(compared)[::-1])


def conclusions(compared: Lots) -> list[str]:
    """The answer, and for two lots whether they share a shape."""
    found = [
        f"{second} is {verdict} than {first}."
        for (first, second), pair in compared.pairs.items()
        if (verdict := pair.ratios[0].verdict) != "same"
    ]
    ((first, second), pair), *others = compared.pairs.items()
    which = "No lot can be told from another" if others else f"{second} cannot be told from {first}"
    answer = " ".join(found) or f"{which}. Any ratio within the bounds could still hide in the data."
    return [answer, f"One shape for both: p = {pair.alike.p:.2g}."] if pair.alike and not others else [answer]
