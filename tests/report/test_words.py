import pytest

from sdvsp_sim.report import words


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (words.number, 1234.5678, "1,235"),
        (words.number, 12.345, "12.3"),
        (words.number, 0.012345, "0.0123"),
        (words.number, -1e-9, "0"),
        (words.price, 1234.5, "1,234"),
        (words.price, 99.999, "100"),
        (words.price, 1.5, "1.50"),
        (words.price, -0.001, "0.00"),
        (words.signed, 250, "+250"),
        (words.signed, -2.5, "-2.50"),
        (words.signed, 0.001, "0"),
        (words.percent, 0.5, "50%"),
        (words.percent, 0.9996, "99.96%"),
        (words.percent, 0.00001, "<0.01%"),
        (words.percent, 1 - 1e-12, "100%"),
        (words.duration, 8 * 3600 + 290, "8 h 05 min"),
        (words.setting, {"06:00": 0.25, "22:00": [1.0, True]}, "{06:00: 0.25, 22:00: [1, true]}"),
    ],
)
def test_numbers_read_as_people_write_them(form, value, text):
    assert form(value) == text


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (words.gap, 0.00101, "0.11%"),
        (words.gap, 0.0029, "0.29%"),
        (words.gap, 1e-7, "0.01%"),
        (words.gap, 0, "0%"),
        (words.at_least, 500.01, "501"),
        (words.at_least, 8.001, "8.01"),
        (words.at_least, 8.1, "8.1"),
    ],
)
def test_a_gap_and_a_battery_are_never_rounded_in_our_favour(form, value, text):
    assert form(value) == text


def test_long_lists_are_cut_short():
    assert words.listed(list("abcd")) == "a, b, c and d"
    assert words.listed(list("abcde")) == "a, b, c and 2 more"
    assert words.few(["a" * 50, "b" * 50, "c"]) == f"{'a' * 50} and 2 more"
