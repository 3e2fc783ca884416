import ast

import pytest
from helpers import ROOT

pytestmark = pytest.mark.serial

LAYERS = [
    "_base",
    "_mesh",
    "_io",
    "_fem",
    "_schemes",
    "_solvers",
    "_forms",
    "_plates",
    "_studies",
    "_cli",
]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1])
    files = list((ROOT / "hdm_dolfinx" / layer).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hdm_dolfinx."):
                assert node.module.split(".")[1] in allowed, f"{file} imports {node.module}"
