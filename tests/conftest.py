"""One suite for any number of ranks."""

import gc
import os
import sys
from pathlib import Path

import former_names  # noqa: F401
import pytest
from helpers import WORLD, write_text
from hypothesis import HealthCheck, settings

from hdm_dolfinx._cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    if WORLD.rank != 0:
        writer = session.config.get_terminal_writer()
        writer._file = open(os.devnull, "w")  # noqa: SIM115 (for the life of the process)


def pytest_collection_finish():
    gc.freeze()  # keeps the collection after each test quick


def pytest_runtest_setup(item):
    if WORLD.size > 1 and item.get_closest_marker("serial"):
        pytest.skip("runs on one rank")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and WORLD.size > 1:
        # The other ranks may be waiting in a collective call that this one will never reach.
        print(f"\nRank {WORLD.rank} FAILED {item.nodeid}\n{report.longrepr}", file=sys.__stderr__)
        sys.__stderr__.flush()
        WORLD.Abort(1)
    return report


@pytest.fixture(autouse=True)
def _destroy_together():
    """Destructors can be collective, so every rank runs them at the same point."""
    yield
    gc.collect()
    WORLD.barrier()


@pytest.fixture
def folder(tmp_path_factory):
    """A temporary folder that all ranks share."""
    return Path(WORLD.bcast(tmp_path_factory.mktemp("case") if WORLD.rank == 0 else None))


@pytest.fixture
def hdm_command(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert WORLD.rank == 0 or printed == ("", "")
        return status, *WORLD.bcast(tuple(printed))

    return run


@pytest.fixture
def solve(folder, hdm_command):
    return lambda text, *flags: hdm_command("solve", write_text(folder / "case.toml", text), *flags)
