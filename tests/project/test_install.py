"""The package as users get it: from a wheel or a git URL, and used far from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from processes import COMMAND, ROOT

pytestmark = pytest.mark.processes


def install(source, target):
    options = "--quiet", "--no-deps", "--no-build-isolation", "--no-compile", "--no-index"
    pip = sys.executable, "-m", "pip", "install", *options, "--target", target, source
    subprocess.run(pip, check=True, capture_output=True)
    return target


def wheel(folder):
    build = sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT
    subprocess.run(build, check=True, capture_output=True)  # through the source distribution
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.xdist_group("install")
@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_read_only_install_runs_with_no_home_and_a_cold_shared_cache(source, tmp_path_factory):
    site = install(source(tmp_path_factory.mktemp("dist")), tmp_path_factory.mktemp("site"))
    package, work = site / "erasure_tn", tmp_path_factory.mktemp("work")
    assert (package / "py.typed").exists()
    assert (package / "cluster/sweep.sbatch").read_text().startswith("#!/usr/bin/env bash")
    # Permissions do not bind root, but nobody can make a folder where a file is.
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    installed = set(site.rglob("*"))
    cold = {"HOME": os.devnull, "TMPDIR": str(tmp_path_factory.getbasetemp())}
    cold["NUMBA_OPT"] = "0"  # these kernels are thrown away, so they need only compile quickly
    options = {"cwd": work, "env": {"PYTHONPATH": str(site), **cold}, "text": True, "check": True}

    def run(*command):
        return subprocess.run(command, stdout=subprocess.PIPE, **options).stdout

    where = run(sys.executable, "-c", "import erasure_tn.states.networks as n; print(n.__file__)")
    assert where.startswith(str(site))
    (work / "spec.toml").write_text("n = [11, 12, 13]\ngamma1 = 0")
    run(site / "bin/erasure-tn", "sweep", "spec.toml", "--out", "store", "-j", "2")
    assert json.loads(run(*COMMAND, "crossover", "store", "--json"))["n_high"] == 12
    assert set(site.rglob("*")) == installed
