"""Installing as a user would, into a new environment outside the checkout.

That environment borrows this one's DOLFINx and libraries, as it would a cluster's.
"""

import json
import os
import shlex
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from processes import needs_gmsh

pytestmark = pytest.mark.serial


def run(*command, cwd=None, environment=None):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        timeout=250,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


class Environment:
    def __init__(self, folder):
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        (self.packages,) = folder.glob("lib/python*/site-packages")
        borrowed = [
            path
            for path in sys.path
            if path in site.getsitepackages() or "site-packages" in path or "dist-packages" in path
        ]
        (self.packages / "site.pth").write_text("\n".join(borrowed))
        # The binary wheel's MPI lies beside this environment's Python.
        libraries = [f"{sys.prefix}/lib", os.environ.get("LD_LIBRARY_PATH", "")]
        self.variables = os.environ | {
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "LD_LIBRARY_PATH": os.pathsep.join(filter(None, libraries)),
            "PIP_NO_BUILD_ISOLATION": "0",  # which, to pip, turns the isolation off
            "PIP_NO_INDEX": "1",
        }

    def run(self, *command, cwd=None):
        return run(*command, cwd=cwd, environment=self.variables)

    def pip(self, *arguments):
        self.run("python3", "-m", "pip", *arguments)

    def check(self, folder):
        """The main job runs, from the installed copy, which it leaves as it is."""
        script = "import hdm_dolfinx; print(hdm_dolfinx.__file__)"
        assert Path(self.run("python3", "-c", script, cwd=folder).strip()).is_relative_to(
            self.packages
        )
        before = sorted(self.packages.rglob("*"))
        shutil.copy(ROOT / "demos" / "slab.msh", folder)
        self.run("hdm", "init", "slab.msh", cwd=folder)
        result = json.loads(self.run("hdm", "solve", "slab.toml", "--json", cwd=folder))
        assert result["total_reaction"] == pytest.approx(92e3)
        assert sorted(self.packages.rglob("*")) == before
        for file in (ROOT / "hdm_dolfinx").rglob("*.*"):
            assert file.suffix == ".pyc" or (self.packages / file.relative_to(ROOT)).exists()


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "hdm_dolfinx", folder / "hdm_dolfinx", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def test_from_a_wheel(tmp_path, source):
    environment = Environment(tmp_path / "environment")
    environment.pip("wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    environment.pip("install", *tmp_path.glob("*.whl"))
    environment.check(tmp_path)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(tmp_path, source):
    identity = "-c", "user.name=tests", "-c", "user.email=tests@example.invalid"
    for command in [("init",), ("add", "."), (*identity, "commit", "-m", "All")]:
        run("git", *command, cwd=source)
    environment = Environment(tmp_path / "environment")
    environment.pip("install", f"git+{source.as_uri()}")
    environment.check(tmp_path)


@needs_gmsh
def test_the_steps_of_the_dockerfile(tmp_path):
    lines = (ROOT / "docker" / "Dockerfile").read_text("utf-8").splitlines()
    steps = [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]
    assert steps[0] == ["FROM", "dolfinx/dolfinx:v0.11.0"]
    assert [name for name, _ in steps if name not in ("COPY", "RUN")] == ["FROM", "WORKDIR", "CMD"]
    environment, work = Environment(tmp_path / "environment"), tmp_path / "work"
    work.mkdir()
    for name, arguments in steps:
        if name == "COPY":
            *sources, target = arguments.split()
            for path in (ROOT / source for source in sources):
                if path.is_dir():
                    shutil.copytree(
                        path, work / target, ignore=lambda *_: ["output", "__pycache__"]
                    )
                else:
                    shutil.copy(path, work / target)
        elif name in ("RUN", "CMD"):
            environment.run(*(json.loads if name == "CMD" else shlex.split)(arguments), cwd=work)
    assert (work / "demos" / "output" / "floor.html").exists()
