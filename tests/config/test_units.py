import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.config import InputError
from wearout.config.unit_spellings import converted
from wearout.config.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "base", "value"),
    [
        *[(text, "A", 25e-6) for text in ("25uA", "25 \u00b5A", "25 \u03bcA", "0.025 mA", "2.5e-5 A", "25\u00a0uA")],
        *[(text, "degC", 125) for text in ("125 °C", "125C", "398.15 K", "125 degC", "257 °F", "125 ℃")],
        *[(text, "ohm", 4700) for text in ("4.7 k\u03a9", "4.7 k\u2126", "4,7 kohm", "4 700 Ohm")],
        ("1,5 V", "V", 1.5),
        ("−5 V", "V", -5),
        ("10 min", "s", 600),
        ("2 weeks", "s", 1_209_600),
        ("1 Mohm", "ohm", 1e6),
        ("1 mohm", "ohm", 1e-3),
        ("100ppm", "fraction", 1e-4),
        ("2 K", "K", 2),
        *[(text, "K/min", 15) for text in ("15 K/min", "15 °C/min", "900 K/h", "0,25 K / s", "27 °F/min")],
    ],
)
def test_quantities_as_people_type_them(text, base, value):
    assert parse_quantity(text, base).value == value


@pytest.mark.parametrize(
    ("text", "base", "cause"),
    [
        ("1,500 V", "V", 'ambiguous. Write "1.5 V" or "1500 V"'),
        ("5", "V", "has no unit"),
        (5, "V", "has no unit"),
        ("5 A", "V", "is a current"),
        ("10 m", "s", '"10 min"'),
        ("1 h 30 min", "s", "not one number and its unit"),
        (6e-5, "A", '"60 uA"'),
        (0.2, "fraction", '"20 %"'),
        ("5 V/min", "K/min", "Write a rate"),
        ("nan V", "V", "does not start with a number"),
        ("1e999 V", "V", "too large"),
        ("-300 degC", "degC", "absolute zero"),
        ("1.000,5 V", "V", "several marks"),
    ],
)
def test_a_refusal_gives_the_cause(text, base, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, base)


@given(st.floats(1e-14, 1e13), st.sampled_from(["V", "A", "ohm", "s", "fraction"]))
def test_what_is_shown_can_be_typed_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit).value == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        *[("UF", "uF", 1), ("mF", "uF", 1e3), ("MV", "V", 1e-3), ("MHZ", "kHz", 1e3), ("MΩ", "kohm", 1e3)],
        *[("MOHM", "mohm", 1), ("LUX", "lux", 1), ("MW", "MW", 1), ("Mohm", "ohm", 1e6), ("mohm", "ohm", 1e-3)],
        *[("MF", "uF", None), ("MOHM", "ohm", None), ("MW", "W", None), ("MΩ", "mΩ", None), ("mohm", "Mohm", None)],
    ],
)
def test_a_unit_in_capitals_is_read_as_meant_or_not_at_all(given, wanted, factor):
    assert converted(1, given, wanted) == factor
