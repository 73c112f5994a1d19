"""The examples in the manual run, and print what it says.

A block that follows a line ending in `NAME.toml`: or `NAME.csv`: is saved under that name. The
commands of ``console`` blocks and the sessions of ``pycon`` blocks are run, in order. Commands in
``sh`` blocks need a cluster or minutes, so they are only parsed. A printed figure must be
right to four digits, which are the same on every machine.
"""

import doctest
import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
from processes import ROOT

import erasure_tn as et
from erasure_tn.cli.parser import build

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:`([\w-]+\.(?:toml|csv))`:\n\n)?^```(\w+)\n(.*?)^```", re.M | re.S)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
FIGURE = re.compile(r"\d+\.\d+(?:e[-+]\d+)?")
#: Mirror images of a sequence are equally good, and rounding picks one.
GATES = re.compile(r"(?:(?:r[xyz]|twist) -?\d[\d.e-]*,? ?)+")


def assert_prints(expected, printed):
    if "..." in expected:
        assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed
        return
    expected, printed = (GATES.sub("gates", text) for text in (expected, printed))
    assert FIGURE.sub("#", printed).split() == FIGURE.sub("#", expected).split()
    for found, shown in zip(FIGURE.findall(printed), FIGURE.findall(expected), strict=True):
        assert float(found) == pytest.approx(float(shown), rel=5e-4), printed


@pytest.mark.processes
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("runs").symlink_to(ROOT / "runs")
    text, names = page.read_text(), {}
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists()
    for name, language, body in BLOCK.findall(text):
        if name:
            Path(name).write_text(body)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            assert (
                not doctest.DocTestRunner(optionflags=FLAGS).run(session, clear_globs=False).failed
            )
            names = session.globs
        elif language == "console":
            for command, expected in re.findall(
                r"^\$ erasure-tn (.*)\n((?:[^$\n].*\n|\n)*)", body, re.M
            ):
                answer = cli(*shlex.split(command))
                assert answer.code == 0, answer.err
                assert_prints(expected, answer.out)
        elif language == "sh":
            for command in re.findall(r"^erasure-tn (.*)", body, re.M):
                assert build().parse_args(shlex.split(command, comments=True)).run


def test_every_option_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    (commands,) = build()._subparsers._group_actions
    for name, parser in commands.choices.items():
        for action in parser._actions:
            if action.option_strings and action.help != "==SUPPRESS==":
                assert any(option in manual for option in action.option_strings), (
                    name,
                    action.dest,
                )


@pytest.mark.slow
def test_the_toy_see_saw_prints_the_value_of_the_tuned_one(capsys):
    blocks = {kind: body for _, kind, body in BLOCK.findall((ROOT / "docs/toy.md").read_text())}
    exec(blocks["python"], {})
    assert capsys.readouterr().out == blocks["text"]
    assert f"rate {et.entangled_limit(et.ErasureModel(), 10).rate:.5f}" in blocks["text"]


@pytest.mark.processes
def test_the_tutorial_runs_and_shows_what_it_has_stored():
    def shown(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output.get("text") or sorted(output.data) for output in outputs]

    stored, fresh = (nbformat.read(ROOT / "docs/tutorial.ipynb", 4) for _ in range(2))
    nbclient.execute(fresh, timeout=600)
    assert shown(fresh) == shown(stored)
    assert sum("image/png" in each for each in shown(fresh)) == 5


@pytest.mark.processes
def test_the_crossover_notebook_makes_a_pdf_in_thirty_lines(tmp_path):
    notebook = nbformat.read(ROOT / "docs/crossover.ipynb", 4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert len(code.splitlines()) < 30
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    assert (tmp_path / "results/crossover.pdf").read_bytes().startswith(b"%PDF")
