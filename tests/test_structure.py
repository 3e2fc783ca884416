"""What keeps a new part of a plate to one file."""

import ast
import graphlib
import re
from collections import Counter

import pytest
from helpers import ROOT

from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.terms.term import PlateTerm

pytestmark = pytest.mark.serial

SOURCES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file.read_text("utf-8")
    for file in (ROOT / "hdm_dolfinx").rglob("*.py")
    if not file.name.startswith("__")
}


def nodes(source, kind):
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, kind)]


def kinds_of(base):
    names = {name for kind in base.__subclasses__() for name in (kind.__name__, *kinds_of(kind))}
    return {name for name in names if any(f"class {name}(" in text for text in SOURCES.values())}


def test_no_imports_go_in_a_circle():
    imports = {
        name: {node.module for node in nodes(source, ast.ImportFrom)}
        for name, source in SOURCES.items()
    }
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(SOURCES)


def test_no_two_files_share_a_name():
    names = Counter(name.rpartition(".")[2] for name in SOURCES)
    assert [name for name, count in names.items() if count > 1] == []


def test_no_analysis_or_solver_names_a_term():
    terms = kinds_of(PlateTerm)
    assert "Spring" in terms
    for name, source in SOURCES.items():
        if ".analyses." in name or "._solvers." in name:
            words = [n.id for n in nodes(source, ast.Name)]
            words += [n.attr for n in nodes(source, ast.Attribute)]
            assert not terms & set(words), name
            assert not re.search("spring|foundation", " ".join(words), re.IGNORECASE), name


def test_nothing_asks_for_the_kind_of_a_load_or_support():
    kinds = kinds_of(Load) | kinds_of(Support) | {"AtPoints"}
    assert {"PointLoad", "Clamped", "LineSpring"} <= kinds
    for name, source in SOURCES.items():
        for call in nodes(source, ast.Call):
            if ast.unparse(call.func) == "isinstance":
                assert not kinds & set(re.findall(r"\w+", ast.unparse(call.args[1]))), name
