"""What keeps the source readable: no cycles, one meaning for a name, and whole docstrings."""

import ast
import inspect
import re
from collections import Counter
from graphlib import TopologicalSorter

import grimp
import pytest
from processes import ROOT

import erasure_tn as et
from erasure_tn.experiment.note import Remark
from erasure_tn.lower.floor import Stop
from erasure_tn.report import words

FUNCTIONS = [name for name in et.__all__ if inspect.isfunction(getattr(et, name))]
CLASSES = [et.ErasureModel, et.Site, et.Result, et.Limit, et.Engine, et.MPSEngine]


def test_no_files_import_each_other():
    graph = grimp.build_graph("erasure_tn", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_a_class_name_means_one_thing():
    trees = (ast.parse(path.read_text()) for path in ROOT.glob("src/**/*.py"))
    names = Counter(x.name for tree in trees for x in tree.body if isinstance(x, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_documented_whole(name):
    function = getattr(et, name)
    text = inspect.getdoc(function)
    assert re.findall(r"^(\w+):$", text, re.M) == ["Args", "Returns", "Raises", "Examples"]
    assert all(f"\n    {each}:" in text for each in inspect.signature(function).parameters)


def test_no_public_signature_has_any():
    members = [getattr(et, name) for name in FUNCTIONS] + CLASSES
    for owner in CLASSES:
        public = (inspect.getattr_static(owner, x) for x in dir(owner) if not x.startswith("_"))
        for each in public:
            members += [getattr(each, x) for x in ("fget", "func", "__func__") if hasattr(each, x)]
            members += [each] * inspect.isfunction(each)
    assert [x for x in members if re.search(r"\bAny\b", str(inspect.signature(x)))] == []


def test_every_reason_to_stop_and_every_note_has_words():
    assert words.STOPS.keys() == set(Stop)
    worded = re.findall(r"case Remark\.(\w+)", inspect.getsource(words))
    stored = Remark.STORED, Remark.STORED_WARNING, Remark.RESET_LEFT_OUT
    assert {*words.SENTENCES, *(Remark[name] for name in worded), *stored} == set(Remark)
