"""Field files, read back by VTK and ADIOS2; and writes that fail."""

import contextlib
import errno
import json
import os
import resource
import signal
from pathlib import Path

import dolfinx
import numpy as np
import pytest
from helpers import UNIT, WORLD, make_mesh, renumbered, write_text
from processes import finish, start

import hdm_dolfinx as hdm
from hdm_dolfinx._base.parallel import from_root, on_root
from hdm_dolfinx._io.atomic_write import atomic_write

FORMATS = ["vtu", "pvd", "xdmf", *["bp"] * dolfinx.has_adios2]
CLAMPED = [hdm.Clamped("boundary")]


def read_back(*paths):
    def read():
        out, err = finish(start(Path(__file__).with_name("read_back.py"), *paths))
        assert err == ""
        return json.loads(out)

    return from_root(WORLD, read)


def contents(folder):
    """Of every file, and None for every folder."""
    WORLD.barrier()
    found = {str(path.relative_to(folder)): path for path in folder.rglob("*")}
    files = {name: path.read_bytes() if path.is_file() else None for name, path in found.items()}
    WORLD.barrier()
    return files


def small_result(pressure=1.0):
    return hdm.Plate(hdm.rectangle((2, 1), (6, 4)), UNIT, CLAMPED).solve(hdm.Pressure(pressure))


def test_every_format_holds_the_plate(folder):
    """A strip with ν = 0 bends as a cantilever: w = x² (3 − x) / 6 under an end load of 1."""
    x, y = np.meshgrid(np.linspace(0, 1, 4), np.linspace(0, 0.5, 3))
    x[1, 1:3] += [0.07, -0.05]
    first = (np.arange(3) + 4 * np.arange(2)[:, None]).ravel()
    triangles = np.concatenate([first[:, None] + [0, 1, 5], first[:, None] + [0, 4, 5]])
    points, triangles = renumbered(np.column_stack([x.ravel(), y.ravel()]), triangles)
    meshes = {  # each with its number of cells, which are cut into 9 for a cubic
        "triangles": (make_mesh(points, triangles), 12),
        "on the last rank": (make_mesh(points, triangles, last_rank_only=True), 12),
        "rectangles": (hdm.rectangle((1, 0.5), (3, 2), "quadrilateral"), 6),
    }
    paths, expected = [], []
    for name, (mesh, cells) in meshes.items():
        supports = [hdm.Clamped(lambda x: np.isclose(x[0], 0))]
        options = {} if name == "rectangles" else {"scheme_options": {"degree": 3}}
        plate = hdm.Plate(mesh, hdm.Isotropic(D=1, nu=0), supports, **options)
        result = plate.solve(hdm.LineLoad(1, lambda x: np.isclose(x[0], 1)))
        for suffix in FORMATS:
            paths.append(folder / f"{name}.{suffix}")
            result.write(paths[-1])
            expected.append((9 * cells, set(result.at([(0.5, 0.2)]))))
    for found, (cells, names) in zip(read_back(*paths), expected, strict=True):
        x = np.array(found.pop("points"))[:, 0]
        assert (found.pop("cells"), found.pop("area")) == (cells, pytest.approx(0.5, rel=1e-13))
        assert set(found) == names
        assert found["w"] == pytest.approx(x**2 * (3 - x) / 6, abs=1e-11)
        assert found["Mx"] == pytest.approx(x - 1, abs=1e-9)


def test_many_modes(folder):
    plate = hdm.Plate(
        hdm.rectangle((2, 1), (6, 4)),
        hdm.Isotropic(E=1e9, nu=0.3, thickness=1e-3, density=1),
        CLAMPED,
    )
    modes, paths = plate.modes(40), [folder / f"modes.{suffix}" for suffix in FORMATS]
    for path in paths:
        modes.write(path)
    for found in read_back(*paths):
        for k in (1, 40):
            expected = modes.shapes[k - 1].at(found["points"][::7])
            assert found[f"mode_{k}"][::7] == pytest.approx(expected, abs=1e-9)


def test_results_with_awkward_names_stay_apart(folder):
    stems = ["t=0.01", "t=0.02", "t=0", " a b ", "a b", "R&D <'1\">", "12:30", "12_30", "C:x"]
    stems += ["dalle é 板", "100%d #1?", "a\tb", "-x", "at 12:30 é/r.1", "x" * 220]
    paths, peaks = [], []
    for k, stem in enumerate(stems, 1):
        result = small_result(pressure=k)
        for suffix in FORMATS:
            paths.append(folder / f"{stem}.{suffix.upper() if k == 3 else suffix}")
            result.write(paths[-1])
            peaks.append(result.at([(1, 0.5)])["w"][0])
    found = read_back(*paths)
    assert [max(each["w"]) for each in found] == pytest.approx(peaks, rel=1e-9)
    assert [each["area"] for each in found] == pytest.approx([2] * len(paths))
    assert not [name for name in contents(folder) if name.startswith(".") or "partial" in name]
    with pytest.raises(hdm.InputError, match="ADIOS2"):
        result.write(folder / "a\\b.bp")


@pytest.mark.serial
def test_a_run_on_three_ranks_is_read_and_then_replaced_by_one_on_fewer(tmp_path):
    script = f"""
import hdm_dolfinx as hdm
for t in (0.01, 0.02):
    steel = hdm.Isotropic(E=210e9, nu=0.3, thickness=t)
    plate = hdm.Plate(hdm.rectangle((2, 1), (8, 4)), steel, [hdm.Clamped("boundary")])
    for suffix in {FORMATS}:
        plate.solve([hdm.Pressure(1e3)]).write(f"out/t={{t}}.{{suffix}}")
"""
    finish(start("-c", script, ranks=3, cwd=tmp_path))
    thin, thick = ([tmp_path / f"out/t={t}.{suffix}" for suffix in FORMATS] for t in (0.01, 0.02))
    assert len(list(tmp_path.glob("out/t=0.01_p*.vtu"))) == 3
    found = read_back(*thin, *thick)
    peak = 0.00253 * 1e3 / (210e9 * 0.01**3 / 12 / 0.91)  # Timoshenko's, for sides of 2 to 1
    expected = [peak] * len(thin) + [peak / 8] * len(thick)
    assert [max(each["w"]) for each in found] == pytest.approx(expected, rel=0.01)
    assert {(each["cells"], round(each["area"], 12)) for each in found} == {(64 * 9, 2)}

    for path in thin:
        small_result().write(path)
    assert [each["cells"] for each in read_back(*thin)] == [48 * 9] * len(thin)
    assert [len(list(tmp_path.glob(f"out/t={t}_p*.vtu"))) for t in (0.01, 0.02)] == [1, 3]


@pytest.mark.serial
def test_the_command_leaves_only_the_result(tmp_path):
    (tmp_path / "case.toml").write_text("""
mesh = { shape = "rectangle", size = [6, 6], cells = [8, 8] }
material = { E = 30e9, nu = 0.2, thickness = 200 }
support = [{ type = "clamped", on = "boundary" }]
load = [{ type = "pressure", value = 5e3 }]
output = { fields = "r.pvd" }
""")
    finish(start("-m", "hdm_dolfinx", "solve", "case.toml", cwd=tmp_path))
    assert set(contents(tmp_path)) == {"case.toml", "r.pvd", "r000000.pvtu", "r_p0_000000.vtu"}


@contextlib.contextmanager
def files_limited_to(size, rank):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    if WORLD.rank == rank:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("suffix", [*FORMATS, "svg"])
def test_a_failed_write_is_an_error_and_leaves_the_earlier_result(folder, suffix):
    path, method = folder / f"r.{suffix}", "plot" if suffix == "svg" else "write"
    getattr(small_result(), method)(path)
    earlier, later = contents(folder), getattr(small_result(pressure=2), method)
    for size, rank in [(100, 0), (5000, 0 if suffix in ("vtu", "svg") else WORLD.size - 1)]:
        with pytest.raises(hdm.HDMError) as caught, files_limited_to(size, rank):
            later(path)
        assert f"Cannot write {path}: File too large" in str(caught.value)
        assert caught.value.errno == errno.EFBIG
        assert contents(folder) == earlier


def test_a_companion_that_cannot_be_replaced_leaves_the_others(folder, monkeypatch):
    small_result().write(folder / "r.pvd")
    earlier, replace = contents(folder), os.replace

    def refusing(source, target):
        if target == folder / "r.pvd":
            raise PermissionError(errno.EPERM, "Operation not permitted")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(hdm.HDMError, match="not permitted"):
        small_result(pressure=2).write(folder / "r.pvd")
    assert contents(folder) == earlier


def test_a_folder_in_a_companions_place_is_left_alone(folder):
    on_root(WORLD, (folder / "r.h5").mkdir)
    write_text(folder / "r.h5" / "notes.txt", "mine")
    with pytest.raises(hdm.HDMError, match=r"the folder r\.h5 is in the way"):
        small_result().write(folder / "r.xdmf")
    assert contents(folder) == {"r.h5": None, "r.h5/notes.txt": b"mine"}


def test_ctrl_c_on_one_rank_stops_all_and_leaves_nothing(folder):
    def interrupted():
        with atomic_write(WORLD, folder / "r.txt") as scratch:
            write_text(scratch, "later")
            if WORLD.rank == WORLD.size - 1:
                signal.raise_signal(signal.SIGINT)

    write_text(folder / "r.txt", "earlier")
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert contents(folder) == {"r.txt": b"earlier"}
