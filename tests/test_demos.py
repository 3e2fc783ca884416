"""Every demo, and every block of code in the manual."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT
from processes import SMALL_CASE, finish, needs_gmsh, solve, start

from hdm_dolfinx._cli.case_file import read_case_file

pytestmark = pytest.mark.serial

ANNULUS = ROOT.parent / "shared" / "meshes" / "skfem_annulus.msh"


PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


@pytest.fixture
def demos(tmp_path):
    return shutil.copytree(ROOT / "demos", tmp_path / "demos", ignore=lambda *_: ["output"])


def test_slab_demo_on_two_ranks(demos):
    result = json.loads(finish(solve(demos / "slab.toml", ranks=2))[0])
    assert result["ranks"] == 2
    assert result["total_load"] == pytest.approx(92 * (3e3 + 2500 * 0.2 * 9.81) + 20 * 2e3)
    assert sum(s["reaction"] for s in result["supports"]) == pytest.approx(result["total_load"])
    assert (demos / "output" / "slab.png").stat().st_size > 20_000


@needs_gmsh
def test_floor_demo_on_two_ranks(demos):
    result = json.loads(finish(solve(demos / "floor.toml", ranks=2))[0])
    area, weight = 18 * 12 - 4 * 2.5 - math.pi * 0.4**2, 2.5 * 9.81
    dead = area * (0.24 * weight + 1.5) + 18 * (4 + 0.3 * 0.36 * weight)
    assert result["warnings"] == []
    assert result["combinations"]["ULS"]["total_reaction"] == pytest.approx(
        {"min": 1.35 * dead, "max": 1.35 * dead + 1.5 * 3 * area}, rel=1e-5
    )
    column = result["supports"][1]["points"][1]["reaction"]
    inside = 1.2**2 * (0.24 * weight + 1.5 + 3)
    assert abs(result["cuts"][1]["V"]) == pytest.approx(column - inside, rel=0.01)
    assert "punching perimeter" in (demos / "output" / "floor.html").read_text("utf-8")
    assert "punching perimeter" in (demos / "output" / "floor.csv").read_text("utf-8")


def test_own_model_demo(demos):
    centres = re.findall(r"centre (\S+)", finish(start(demos / "own_model.py"))[0])
    assert list(map(float, centres)) == pytest.approx([1, 1, 1], abs=0.01)


def test_disc_demo(demos):
    deflections = re.findall(r"w = (\S+),", finish(start(demos / "disc.py"))[0])
    hhj, _, *elements = map(float, deflections)
    assert hhj == pytest.approx(0.0637019, rel=1e-5)
    assert elements == pytest.approx([0.0637019] * 3, rel=0.005)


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


@pytest.mark.parametrize("page", pages_with("python"))
def test_documented_code_runs(demos, page):
    finish(start("-c", "\n".join(blocks(page, "python")), cwd=demos.parent))


@pytest.mark.parametrize("page", pages_with("sh"))
def test_documented_commands_run(tmp_path, page):
    """All but make, which runs these tests, and docker, whose steps test_installs.py runs."""
    shutil.copy(ROOT / "demos" / "slab.msh", tmp_path / "plate.msh")
    script = re.sub(r"(?m)^(make|docker|\. ).*", "", "".join(blocks(page, "sh")))
    if "hdm init" not in script:
        script = "hdm init plate.msh\n" + script
    prelude = f'PATH="{os.path.dirname(sys.executable)}:$PATH"; srun() {{ mpirun -n 2 "$@"; }}\n'
    variables = os.environ | {"SCRATCH": str(tmp_path), "MPIEXEC_TIMEOUT": "100"}
    subprocess.run(["bash", "-ec", prelude + script], cwd=tmp_path, env=variables, check=True)
    assert (tmp_path / "plate.png").stat().st_size > 20_000


def test_no_block_or_demo_is_left_out():
    languages = {kind for page in PAGES for kind in re.findall(r"```(\w+)", text_of(page))}
    assert languages == {"python", "sh", "toml"}
    tests = Path(__file__).read_text("utf-8")
    assert all(f'"{demo.name}"' in tests for demo in (ROOT / "demos").glob("*.py"))


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
            target = (ROOT / page).parent / file if file else ROOT / page
            assert target.exists(), (page, file)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w-]", "", t.replace(" ", "-")) for t in titles]


@pytest.mark.parametrize("page", pages_with("toml"))
def test_documented_tables_fit_the_schema(tmp_path, page):
    """A block that is part of a case gets the other tables that one must have."""
    rest = {"mesh": "shape = 'disc'", "material": "D = 1", "units": "length = 'm'\nforce = 'N'"}
    for block in blocks(page, "toml"):
        given = tomllib.loads(block)
        lacking = "".join(f"\n[{key}]\n{text}" for key, text in rest.items() if key not in given)
        (tmp_path / "case.toml").write_text(block + lacking, "utf-8")
        assert set(read_case_file(tmp_path / "case.toml")[0]) >= set(given)


@needs_gmsh
def test_documented_floor_runs(tmp_path):
    (tmp_path / "case.toml").write_text(blocks("docs/case-file.md", "toml")[1], "utf-8")
    result = json.loads(finish(solve(tmp_path / "case.toml"))[0])
    live = result["cases"]["live"]["total_reaction"]
    assert live == pytest.approx(3 * (30 - math.pi * 0.4**2), rel=1e-4)
    assert result["warnings"] == []
    assert all(f"`{key}`" in text_of("docs/case-file.md") for key in result)


def test_documented_case_runs(tmp_path):
    text = (ROOT / "docs" / "case-file.md").read_text("utf-8")
    (tmp_path / "case.toml").write_text(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[0])
    result = json.loads(finish(solve(tmp_path / "case.toml"))[0])
    assert result["total_reaction"] == pytest.approx(5e3 * 16 / math.pi)
    assert all(f"`{key}`" in text for key in result)
