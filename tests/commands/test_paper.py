"""The paper's claims and entangled figures, with every N cut down so that they take seconds."""

import csv
import shlex

import pandas as pd
import pytest

from erasure_tn.cli.parser import build
from erasure_tn.inputs.spec import expand
from erasure_tn.report.crossover import Crossover
from erasure_tn.report.paper import lab
from erasure_tn.report.paper.entangled_claims import crossover_claims, optimality
from erasure_tn.store.points import Point

pytestmark = [pytest.mark.processes, pytest.mark.xdist_group("paper")]


@pytest.fixture(scope="module")
def folder(cli, tmp_path_factory):
    def small(point):
        return Point(point.task.changed(n=min(point.question.n, 2)))

    out = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lab, "expand", lambda table: [small(point) for point in expand(table)])
        names = [f"--figure={name}" for name in ("2", "3", "S1", "S3", "S7", "claims")]
        answer = cli("reproduce", "--out", out, "-j", 1, *names)
    assert answer.code == 0, answer.err
    return out


def plotted(folder, figure):
    (path,) = folder.glob(f"fig-{figure}-*.csv")
    assert path.with_suffix(".png").exists() and path.with_suffix(".pdf").exists()
    return pd.read_csv(path)


def curve(table, words, panel="a"):
    rows = table[(table.panel == panel) & table.series.str.contains(words, regex=False)]
    assert len(rows)
    return rows.x.to_numpy(), rows.y.to_numpy()


def test_the_figures_plot_the_numbers_of_the_paper(folder):
    hierarchy = plotted(folder, "2")
    assert {1.4715, 2.5904, 4.0, 2.4706, 4.1586, 16.0} <= set(hierarchy.y.round(4))
    bounds = plotted(folder, "S1")
    lower, upper = (curve(bounds, f"{side} bound")[1] for side in ("lower", "upper"))
    between = bounds[~bounds.series.str.contains("bound")].y.to_numpy()
    assert (lower * (1 - 1e-6) <= between).all() and (between <= upper * (1 + 1e-6)).all()
    dynamics = plotted(folder, "S7")
    exact = dynamics[(dynamics.panel == "a") & (dynamics.series != "adiabatic elimination")]
    assert exact.dropna(subset="series").groupby("x").y.sum().to_numpy() == pytest.approx(1)
    assert plotted(folder, "3").y.gt(0).all() and len(plotted(folder, "S3"))


@pytest.mark.parametrize(
    ("words", "agrees"),
    [
        ("σz product", True),
        ("σz detection", True),
        ("σx detection", True),
        ("ultimate rate", True),
        ("code", True),
        ("the printed 4t² sin 2θ", True),
        ("detection with two entangled qubits", False),
        ("σx product time", False),
        ("ω² ≪ γmin", False),
        ("γ = (0.25, 1.0)", False),
        ("thermal noise converted", False),
        ("σx with thermal noise", True),
    ],
)
def test_the_verdicts_that_need_no_large_n(folder, words, agrees):
    with (folder / "claims.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if words in row["claim"]]
    assert {row["agrees"] for row in rows} == {str(agrees)}
    assert all(build().parse_args(shlex.split(row["command"])[1:]) for row in rows)


@pytest.mark.parametrize(
    ("simple", "floor", "upper", "agrees"),
    [(1.0, 1.0, 1.0005, True), (1.0, 1.0, 1.05, None), (1.0, 1.02, 1.05, False)],
)
def test_only_the_ceiling_shows_a_state_to_be_optimal(simple, floor, upper, agrees):
    rows = ({"rate": rate, "upper": upper} for rate in (floor, simple))
    assert optimality("", *rows, command="").agrees is agrees


@pytest.mark.parametrize(
    ("equal", "other", "verdicts"),
    [
        ((97, 97), (66, 67), [False, True, True]),
        ((97, 97), (None, None), [False, True, False]),
        ((None, None), (None, None), [None, False, None]),
        ((95, 125), (90, 100), [None, None, None]),
    ],
)
def test_a_crossover_that_was_not_found_agrees_with_nothing(equal, other, verdicts):
    equal, other = (Crossover(None, 1.0, *span, n_max=120) for span in (equal, other))
    assert [claim.agrees for claim in crossover_claims(equal, [other] * 3)][:3] == verdicts
