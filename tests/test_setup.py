"""Where `make` takes DOLFINx from, with stand-ins for Python and for the conda tools."""

import shutil
import subprocess

import pytest
from helpers import ROOT

pytestmark = pytest.mark.serial

# Python "has DOLFINx" if a file says so, and makes an environment by copying itself.
PYTHON = """#!/bin/bash
echo "${0##*/} $*" >>"$HOME/calls"
case "$*" in
*"import dolfinx"*) [ -e "$HOME/has-dolfinx" ] ;;
*sys.executable*) echo "$0" ;;
"-m venv "*) mkdir -p "$3/bin" && cp "$0" "$3/bin/python3" && cp "$0" "$3/bin/pip" ;;
esac
"""
CONDA = """#!/bin/bash
echo "${0##*/} $*" >>"$HOME/calls"
mkdir -p "$5/bin" && cp "$HOME/bin/python3" "$5/bin" && [ ! -e "$HOME/offline" ]
"""


class Machine:
    def __init__(self, home):
        self.home = home
        (home / "bin").mkdir(parents=True)
        shutil.copytree(ROOT / ".ci", home / ".ci")
        for name in ("environment.yml", "pyproject.toml"):
            shutil.copy(ROOT / name, home)
        for tool in ("cat", "cksum", "cp", "dirname", "grep", "mkdir", "mv", "rm", "sed"):
            (home / "bin" / tool).symlink_to(shutil.which(tool))
        self.add("python3", PYTHON)
        self.add("cc", "")
        self.add("uname", "#!/bin/bash\necho Linux x86_64")

    def add(self, name, script=CONDA):
        (self.home / "bin" / name).write_text(script)
        (self.home / "bin" / name).chmod(0o755)

    def set_up(self, route="auto", status=0, **variables):
        """What it says, the programs that it calls, and the Python that it chooses."""
        (self.home / "calls").write_text("")
        done = subprocess.run(
            [shutil.which("bash"), self.home / ".ci" / "setup", "python3", route, "test"],
            env={"HOME": self.home, "PATH": self.home / "bin", **variables},
            capture_output=True,
            text=True,
            timeout=60,
        )
        assert done.returncode == status, done.stderr
        chosen = "" if status else (self.home / ".environment").read_text().strip()
        calls = (self.home / "calls").read_text()
        return done.stdout + done.stderr, calls, chosen.removeprefix(f"{self.home}/")


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_the_active_python_comes_first(machine):
    machine.add("micromamba")
    (machine.home / "has-dolfinx").touch()
    _, calls, chosen = machine.set_up()
    assert (chosen, "micromamba" in calls, "binary" in calls) == ("bin/python3", False, False)


@pytest.mark.parametrize("tool", ["micromamba", "mamba", "conda"])
def test_conda_forge_comes_next_and_is_made_once(machine, tool):
    machine.add(tool)
    _, calls, chosen = machine.set_up()
    assert chosen == ".conda/mpich/bin/python3"
    assert f"{tool} env create" in calls
    assert "binary" not in calls
    assert "env create" not in machine.set_up()[1]
    with open(machine.home / "environment.yml", "a") as file:
        file.write("  - another\n")
    calls = machine.set_up()[1]
    assert "env create" in calls
    assert "pip install" in calls


def test_a_half_made_environment_is_made_again(machine):
    machine.add("conda")
    (machine.home / "offline").touch()
    assert "DOLFINX=wheel" in machine.set_up(status=1)[0]
    (machine.home / "offline").unlink()
    assert "env create" in machine.set_up()[1]


def test_a_failed_update_keeps_the_environment(machine):
    machine.add("conda")
    machine.set_up()
    (machine.home / "offline").touch()
    file = machine.home / "environment.yml"
    before = file.read_text()
    file.write_text(before + "  - another\n")
    machine.set_up(status=1)
    file.write_text(before + "# a comment\n")
    assert "env create" not in machine.set_up()[1]


def test_no_environment_goes_under_a_space(tmp_path):
    machine = Machine(tmp_path / "my plates")
    machine.add("conda")
    assert "no space" in machine.set_up(status=1)[0]
    chosen = machine.set_up(XDG_CACHE_HOME=tmp_path / "cache")[2]
    assert chosen.startswith(f"{tmp_path}/cache/hdm_dolfinx/")


def test_the_other_mpi(machine):
    assert "needs micromamba" in machine.set_up("openmpi", status=1)[0]
    machine.add("mamba")
    assert machine.set_up("openmpi")[2] == ".conda/openmpi/bin/python3"
    packages = (machine.home / ".conda" / "openmpi" / "environment.yml").read_text()
    assert ("- openmpi" in packages, "mpich" in packages) == (True, False)


def test_the_wheel_comes_last_and_is_named(machine):
    said, calls, chosen = machine.set_up()
    assert (chosen, "[test,binary]" in calls) == (".venv/bin/python3", True)
    assert "third party" in said
    machine.add("uname", "#!/bin/bash\necho Darwin arm64")
    assert "micromamba" in machine.set_up(status=1)[0]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("status", "demo"), [(0, "floor"), (1, "slab")])
def test_the_demo_runs_with_gmsh_or_without(machine, status, demo):
    machine.add("python3", PYTHON.replace("esac", f'*"import gmsh"*) exit {status} ;;\nesac'))
    command = [shutil.which("make"), "-f", ROOT / "Makefile", "demo"]
    (machine.home / "bin" / "bash").symlink_to(shutil.which("bash"))
    variables = {"HOME": str(machine.home), "PATH": str(machine.home / "bin")}
    said = subprocess.check_output(command, cwd=machine.home, env=variables, text=True)
    calls = (machine.home / "calls").read_text()
    assert ".[gmsh]" in calls
    assert calls.endswith(f"solve demos/{demo}.toml\n")
    assert ("needs Gmsh" in said) == (demo == "slab")
