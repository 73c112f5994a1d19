import io
import json
import os
import shutil
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    phases=[Phase.explicit, Phase.generate],  # shrinking a solver's input takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The search for docstring examples imports each file, which would run the released programs here.
collect_ignore = ["fixtures"]


def pytest_xdist_auto_num_workers(config):
    """With auto, two more than the cores, as the tests of clusters and signals mostly wait."""
    from erasure_tn.runtime.resources import available_cpus

    return available_cpus() + 2 * (config.option.numprocesses == "auto")


class Answer(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run_command(*arguments):
    from erasure_tn.cli.main import main

    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as end:
            code = end.code
    return Answer(code, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def cli():
    """Runs a command in this process."""
    return run_command


@pytest.fixture
def spec(tmp_path):
    """Writes a spec and gives its path."""

    def write(text, name="spec.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def finished_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "spec.toml").write_text("n = { from = 9, to = 13 }\ngamma1 = [0.0, 1.0]")
    answer = run_command("sweep", folder / "spec.toml", "--out", folder / "store", "-j", 1)
    assert answer.code == 0, answer.err
    return folder


@pytest.fixture
def store(finished_store, tmp_path):
    """A store of its own with N = 9…13 at Γ₁ = 0 and 1, beside its spec.toml."""
    shutil.copytree(finished_store, tmp_path, dirs_exist_ok=True)
    return tmp_path / "store"
