"""Every demo, and every block of code in the manual."""

import json
import math
import re
import shutil

import pytest
from helpers import ROOT
from processes import SMALL_CASE, finish, solve, start

pytestmark = pytest.mark.serial

ANNULUS = ROOT.parent / "shared" / "meshes" / "skfem_annulus.msh"


@pytest.fixture
def demos(tmp_path):
    return shutil.copytree(ROOT / "demos", tmp_path / "demos", ignore=lambda *_: ["output"])


def test_slab_demo_on_two_ranks(demos):
    result = json.loads(finish(solve(demos / "slab.toml", ranks=2))[0])
    assert result["ranks"] == 2
    assert result["total_load"] == pytest.approx(92 * (3e3 + 2500 * 0.22 * 9.81) + 20 * 2e3)
    assert sum(s["reaction"] for s in result["supports"]) == pytest.approx(result["total_load"])
    assert (demos / "output" / "slab.png").stat().st_size > 20_000


def test_own_model_demo(demos):
    centres = re.findall(r"centre (\S+)", finish(start(demos / "own_model.py"))[0])
    assert list(map(float, centres)) == pytest.approx([1, 1, 1], abs=0.01)


def test_disc_demo(demos):
    deflections = re.findall(r"w = (\S+),", finish(start(demos / "disc.py"))[0])
    assert list(map(float, deflections[1:])) == pytest.approx([0.0637019] * 3, rel=0.005)


def test_own_element_demo(demos):
    assert len((demos / "own_element.py").read_text("utf-8").splitlines()) < 80
    out = finish(start(demos / "own_element.py"))[0]
    assert "reduced HCT on perturbed meshes: passes" in out
    assert float(re.findall(r"w = (\S+)", out)[0]) == pytest.approx(0.00406235, rel=1e-3)


@pytest.mark.parametrize("scheme", ["morley", "gradient-recovery"])
def test_dynamics_demo(demos, scheme):
    ((peak, time),) = re.findall(
        r"peak (\S+) at t = (\S+)", finish(start(demos / "dynamics.py", scheme))[0]
    )
    assert float(peak) == pytest.approx(2 * 0.00127, rel=0.06)
    assert float(time) == pytest.approx(math.pi / 35.985, rel=0.07)


def test_cavity_demo(demos):
    """Stokes flow's minimum is known to nine digits, and the others to about four."""
    minima = re.findall(r"psi = (\S+) at \((\S+),", finish(start(demos / "cavity.py"))[0])
    assert [float(psi) for psi, _ in minima] == pytest.approx(
        [-0.100076, -0.1035, -0.114], rel=1e-3
    )
    assert [float(x) for _, x in minima] == pytest.approx([0.5, 0.616, 0.554], abs=2e-3)


def test_downstream_demo(demos):
    outputs = [finish(start(demos / "downstream.py", ranks=n))[0] for n in (1, 2)]
    assert outputs[0] == outputs[1]
    assert all(10 < int(mass) < 200 for mass in re.findall(r"(\d+) kg", outputs[0]))
    assert outputs[0].count("kg") == 2


@pytest.mark.skipif(not ANNULUS.exists(), reason="needs a third-party mesh")
def test_annulus_refined_four_times(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(re.sub("mesh = .*", f'mesh = {{ file = "{ANNULUS}", refine = 4 }}', SMALL_CASE))
    result = json.loads(finish(solve(case, ranks=2))[0])
    assert result["cells"] == 98 * 4**4
    assert [result["total_load"], result["total_reaction"]] == pytest.approx([0.7352671039] * 2)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/studies.md"])
def test_documented_code_runs(demos, page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    finish(start("-c", "\n".join(blocks), cwd=demos.parent))


def test_documented_case_runs(tmp_path):
    text = (ROOT / "docs" / "case-file.md").read_text("utf-8")
    (tmp_path / "case.toml").write_text(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[0])
    result = json.loads(finish(solve(tmp_path / "case.toml"))[0])
    assert result["total_reaction"] == pytest.approx(5e3 * 16 / math.pi)
    assert all(f"`{key}`" in text for key in result)
