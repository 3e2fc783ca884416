"""The promise to stored work: a case file of format 1 gives every key and number that it gave.

Each JSON file in data/format-1 is the output of release dd4734d. They are never regenerated.
"""

import json
import re
from itertools import product

import pytest
from helpers import ROOT

STORED = ROOT / "tests" / "data" / "format-1"
COMMANDS = {path.stem: ["solve", path] for path in sorted(STORED.glob("*.toml"))} | {
    "info": ["info", STORED / "two-regions.msh"],
    "convergence": ["convergence", "--scheme", "morley", "--levels", 2, "--indicators"],
}
# These keys stay, but their values depend on the machine or on the solver's path.
VARYING = {"seconds", "ranks", "iterations", "corrections"}
TOLERANCE = "\n[analysis]\ntolerance = 0.05\n"
ANY_NUMBER = pytest.approx(0.0, abs=float("inf"))


def assert_holds(found, stored, path=()):
    if isinstance(stored, dict):
        assert stored.keys() <= found.keys(), path
        for key, value in stored.items():
            assert_holds(found[key], value, (*path, key))
    elif VARYING & set(path):
        assert type(found) is type(stored), path
    elif isinstance(stored, list):
        assert len(found) == len(stored), path
        for index, value in enumerate(stored):
            assert_holds(found[index], value, (*path, index))
    elif isinstance(stored, float):
        # A peak is flat, so its place is known less well than its height.
        rel, near_zero = (1e-3, 1e-3) if "at" in path else (2e-6, 1e-9)
        assert found == pytest.approx(stored, rel=rel, abs=near_zero), path
    else:
        assert found == stored, path


@pytest.mark.parametrize("name", COMMANDS)
def test_a_stored_result_is_given_again(name, hdm_command):
    status, out, err = hdm_command(*COMMANDS[name], "--json")
    assert status == 0, err
    stored = json.loads((STORED / f"{name}.json").read_text("utf-8"))
    if stored.get("scheme") == "hct":
        # Its shear is constant in each third of a cell, so round-off picks the place there.
        for quantity, end in product(("Qx", "Qy"), ("min", "max")):
            stored["extremes"][quantity][end]["at"] = [ANY_NUMBER] * 2
    found = json.loads(out)
    if name == "info":  # later schemes may join the list
        found["schemes"] = [scheme for scheme in found["schemes"] if scheme in stored["schemes"]]
    if "warnings" in stored:  # and so may warnings of what the singular corners cost
        found["warnings"] = [text for text in found["warnings"] if "singular points" not in text]
    assert_holds(found, stored)


def test_a_stored_case_that_names_no_scheme_keeps_its_keys(solve):
    """It gets today's default, whose numbers are near those of the default that it had."""
    text = (STORED / "supports-and-loads.toml").read_text("utf-8")
    stored = json.loads((STORED / "supports-and-loads.json").read_text("utf-8"))
    found = json.loads(solve(re.sub(r"(?m)^scheme = .*", "", text) + TOLERANCE, "--json")[1])
    assert (stored["scheme"], found["scheme"]) == ("hct", "hhj")
    assert stored.keys() <= found.keys()
    assert found["probes"][0].keys() >= stored["probes"][0].keys()
    assert found["max_deflection"]["w"] == pytest.approx(stored["max_deflection"]["w"], rel=0.01)
