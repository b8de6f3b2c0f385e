import numpy as np
import pandas as pd
import pytest

from sdvsp_sim.study.money import power

HOUR = 3600
TARIFF = [(6 * HOUR, 0.30), (22 * HOUR, 0.10)]


def pieces(*rows):
    hours = [(start * HOUR, end * HOUR, kw) for start, end, kw in rows]
    return pd.DataFrame(hours, columns=["start", "end", "kw"])


@pytest.mark.parametrize(
    ("start", "end", "price"),
    [(7, 9, 60), (21, 23, 40), (1, 2, 10), (23, 31, 100), (-1, 1, 20), (0, 48, 1120)],
)
def test_the_bill_follows_the_tariff_round_the_clock(start, end, price):
    assert power.bill(pieces((start, end, 100)), TARIFF) == pytest.approx(price)


def test_the_peak_is_that_of_a_day_that_repeats():
    assert power.peak(pieces((1, 2, 50), (2, 3, 60))) == 60
    assert power.peak(pieces((1, 2, 50), (23, 25.5, 60))) == 110
    assert power.peak(pieces()) == 0


@pytest.mark.parametrize("seed", range(5))
def test_against_a_sum_hour_by_hour(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(-3, 30, 8)
    rows = list(zip(starts, starts + rng.integers(1, 30, 8), rng.integers(1, 99, 8), strict=True))
    load = np.zeros(24)
    for start, end, kw in rows:
        np.add.at(load, np.arange(start, end) % 24, kw)
    assert power.peak(pieces(*rows)) == load.max()
    assert power.kwh(pieces(*rows)) == pytest.approx(load.sum())
    assert power.bill(pieces(*rows), TARIFF) == pytest.approx(
        0.1 * load.sum() + 0.2 * load[6:22].sum()
    )
