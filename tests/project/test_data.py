"""The tables in data/ are what the engine gives."""

import pandas as pd
import pytest
from processes import ROOT

import erasure_tn as et


@pytest.mark.parametrize(
    ("name", "n", "gamma1"),
    [("brackets", 7, 0.1), ("brackets", 33, 0.5), ("brackets", 97, 1), ("large-n", 3162, 0)],
)
def test_a_row_is_recomputed(name, n, gamma1):
    (row,) = pd.read_csv(ROOT / f"data/{name}.csv").query("n == @n and gamma1 == @gamma1").iloc
    best = et.entangled_limit(et.ErasureModel(gamma1=gamma1), n)
    assert best.upper == pytest.approx(row.upper, rel=1e-6)
    assert best.rate == pytest.approx(row.rate, rel=1e-5 if n <= 10 else 5e-4)


def test_the_crossovers_follow_from_the_brackets():
    crossovers = pd.read_csv(ROOT / "data/crossover-vs-ratio.csv", index_col="gamma1")
    for gamma1, rows in pd.read_csv(ROOT / "data/brackets.csv").groupby("gamma1"):
        assert list(rows.n) == list(range(1, 121))
        detection = et.detection_limit(et.ErasureModel(gamma1=gamma1)).rate
        first = [rows.n[rows[name] > detection].min() for name in ("upper", "rate")]
        assert first == list(crossovers.loc[gamma1, ["n_low", "n_high"]])
