import csv
from pathlib import Path

import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import erasure_tn as et
from erasure_tn.model.parameters import MODEL
from erasure_tn.report.figures import figures
from erasure_tn.report.panels import in_tex, plain
from erasure_tn.store.folder import Store
from erasure_tn.store.query import select

pytestmark = pytest.mark.processes


def drawn(answer):
    assert answer.code == 0, answer.err
    paths = [Path(line) for line in answer.out.splitlines()]
    marks = {".png": b"\x89PNG", ".pdf": b"%PDF"}
    assert all(path.read_bytes().startswith(marks.get(path.suffix, b"")) for path in paths)
    return {path.name for path in paths}


def test_a_store_gets_its_plots(cli, store):
    kinds = ("crossover", "rate-vs-ratio", "states", "husimi", "convergence")
    assert drawn(cli("plot", store)) == {
        f"{kind}.{end}" for kind in kinds for end in ("png", "pdf", "csv")
    }


def test_the_crossover_plot_shows_the_bracket_the_limits_and_the_mark(store):
    dark, equal = figures()["crossover"](select(Store(store).scan()))
    table, model = et.load_results(store, gamma1=0), et.ErasureModel(gamma1=0)
    bracket, *levels = dark.series
    assert (list(bracket.y), list(bracket.upper)) == (list(table.rate), list(table.upper))
    limits = et.ultimate_limit, et.detection_limit, et.product_limit, et.controlled_limit
    assert [line.y[0] for line in levels] == [limit(model).rate for limit in limits]
    assert ([mark[:2] for mark in dark.marks], equal.marks) == ([(12, 12)], ())
    assert levels[3].y[0] < dark.ylim[1] < levels[0].y[0]  # the ultimate limit sets no scale


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("n = { from = 11, to = 19 }\ngamma1 = [0, 0.1]", "crossover-vs-ratio"),
        ("n = [1, 20, 300]\ngamma1 = 0", "approach"),
        ("n = 3\nmethod = ['symmetric', 'mps', 'dense']\ntime = [0.5, 1]", "rate-vs-time"),
        ("n = [6, 7]\ngenerator = 'x'\ngamma1 = 0\nomega = [0.1, 1]\ntime = 2", "rate-vs-omega"),
        ("n = [11, 12, 13, 14]\ngamma1 = 0\ndead_time = [0, 0.1]", "crossover-vs-dead-time"),
        ("n = 2\ngamma1 = 0\ndecay = [0, 0.1]\ntol = 1e-3", "rate-vs-undetected-share"),
        ("n = [2, 3]\ngamma1 = 0\nstrategy = ['passive', 'stop']", "rule"),
        ("n = [2, 3]\nfamily = ['optimal', 'squeezed', 'ghz']", "crossover"),
    ],
)
def test_every_kind_of_sweep_verifies_and_plots(cli, spec, tmp_path, text, kind):
    assert cli("sweep", spec(text), "--out", tmp_path, "-j", 1).code == 0
    assert cli("verify", tmp_path).code == 0
    assert {f"{kind}.png", "husimi.png"} <= drawn(
        cli("plot", tmp_path, "--kind", kind, "--kind", "husimi")
    )


def test_a_legend_names_only_what_differs(cli, spec, tmp_path):
    text = "n = [1, 300]\ngamma1 = 0\ngamma2 = '30 us'\ndead_time = ['1 us', '2 us']"
    assert cli("sweep", spec(text), "--out", tmp_path, "-j", 1).code == 0
    shortfall, _ = figures()["approach"](select(Store(tmp_path).scan()))
    assert [each.label.split(" = ")[1:] for each in shortfall.series] == [
        ["$10^{-6}$ s"],
        [r"$2\times10^{-6}$ s"],
    ]
    assert r"$3.333\times10^{4}$/s" in shortfall.title and "dead time" not in shortfall.title


def test_two_calls_on_one_axes_keep_their_colours_and_the_users_title(store):
    axes = (figure := Figure()).add_subplot(title="mine", xlabel="atoms")
    et.plot(store, "crossover", axes, gamma1=0)
    first = {line: to_rgb(line.get_color()) for line in axes.lines}
    et.plot(store, "crossover", axes, gamma1=1)
    later = {to_rgb(line.get_color()) for line in axes.lines if line not in first}
    assert first == {line: to_rgb(line.get_color()) for line in first}
    assert later and not later & set(first.values())
    assert (axes.get_title(), axes.get_xlabel()) == ("mine", "atoms")
    marks = " ".join(text.get_text() for text in axes.texts)
    assert "12" in marks and "Gamma" not in marks
    words = " ".join(text.get_text() for text in axes.get_legend().get_texts())
    assert r"$\Gamma_1$ = 0" in words and r"$\Gamma_1$ = 1" in words
    figure.draw_without_rendering()
    assert all(figure.bbox.contains(*x) for x in axes.get_legend().get_window_extent().corners())


@pytest.mark.parametrize("name", [name for name, each in MODEL.items() if each.symbol])
def test_a_title_has_words_or_the_papers_symbols_and_a_csv_the_options_name(name):
    symbol, axis = MODEL[name].symbol, MODEL[name].axis
    known = r"$\Gamma_1$", r"$\Gamma_2$", r"$\omega$", "$T_2^*$", "shared $T_2^*$"
    assert "$" not in symbol or symbol in known
    assert plain(f"$N$ = 4, {symbol} = {in_tex('3.333e+04')}") == f"N = 4, {name} = 3.333e4"
    assert not axis or plain(axis).split(" [")[0] == name


def test_strategies_are_never_mixed(cli, spec, tmp_path):
    text = "n = [2, 3]\ngamma1 = 0\nstrategy = ['passive', 'stop']\ndead_time = [0, 0.1]"
    assert cli("sweep", spec(text), "--out", tmp_path, "-j", 1).code == 0
    found = cli("crossover", tmp_path, "--dead-time", 0, "--json").json
    assert {row["strategy"]: row["n_high"] for row in found} == {"passive": None, "stop": 3}
    rows = select(Store(tmp_path).scan())
    passive, stop = figures()["crossover"](rows)[0].series[:2]
    table = et.load_results(tmp_path, dead_time=0)
    assert list(passive.y) == list(table.rate[table.strategy == "passive"])
    assert list(stop.y) == list(table.rate[table.strategy == "stop"])
    assert len(figures()["rate-vs-dead-time"](rows)) == 2


def test_one_figure_of_the_paper_alone_and_again(cli, tmp_path):
    command = "reproduce", "--out", tmp_path, "--figure", "S4", "-j", 1
    assert drawn(cli(*command)) == {f"fig-S4-husimi.{end}" for end in ("png", "pdf", "csv")}
    assert len(et.load_results(tmp_path / "store")) == 8
    assert cli(*command).err == ""  # nothing is solved again


def test_a_figures_csv_holds_its_curves(cli, tmp_path):
    drawn(cli("reproduce", "--out", tmp_path, "--figure", "product-z"))
    with (tmp_path / "fig-S5-product-z.csv").open() as file:
        best = [float(row["y"]) for row in csv.DictReader(file) if row["panel"] == "b"]
    assert (best[0], best[-1]) == pytest.approx((2.47058, 1.47152), rel=1e-5)
