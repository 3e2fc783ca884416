# Each target does its own set-up: in the active Python if that has DOLFINx 0.11, else in .venv.

PYTHON ?= python3
CHOSEN = "$$(cat .environment)"
# There may be more ranks than cores: one BLAS thread each, MPICH sleeps while it waits, and Open
# MPI has leave to oversubscribe, and to run as root in a container.
MPI_ENV = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
	MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=20 \
	OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
	OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
# MPICH and Open MPI both end a job after MPIEXEC_TIMEOUT seconds, so a hang fails.
TEST_ENV = PATH="$$(dirname $(CHOSEN)):$$PATH" $(MPI_ENV) MPIEXEC_TIMEOUT=1500
on_ranks = $(TEST_ENV) mpirun -n $(1) $(CHOSEN) -m pytest -q -m "not serial" $(2)
# To stay under ten minutes, `test` repeats only these files in parallel. `test-rest` does the others.
ON_TWO = $(patsubst %,tests/test_%.py,plates routes supports)
ON_THREE = $(patsubst %,tests/test_%.py,elements invariance meshes recovery)

.PHONY: setup demo test test-rest lint bench clean

setup:
	@bash .ci/setup $(PYTHON) test

demo: setup
	$(CHOSEN) -m hdm_dolfinx solve demos/slab.toml

test: setup
	$(TEST_ENV) $(CHOSEN) -m pytest -q -n 2
	$(call on_ranks,2,$(ON_TWO))
	$(call on_ranks,3,$(ON_THREE))

test-rest: setup
	$(call on_ranks,2,$(addprefix --ignore=,$(ON_TWO)))
	$(call on_ranks,3,$(addprefix --ignore=,$(ON_THREE)))

lint:
	@bash .ci/setup $(PYTHON) test lint
	$(CHOSEN) -m ruff check .
	$(CHOSEN) -m ruff format --check .
	$(CHOSEN) -m mypy

bench:
	@bash .ci/setup $(PYTHON) bench
	$(CHOSEN) benchmarks/start_up.py
	test -x benchmarks/.peers/bin/pip || $(CHOSEN) -m venv benchmarks/.peers
	benchmarks/.peers/bin/pip install --quiet -r benchmarks/peers.txt
	$(CHOSEN) benchmarks/peers.py
	$(CHOSEN) benchmarks/scaling.py

clean:
	rm -rf .venv .environment build demos/output benchmarks/output benchmarks/.peers *.egg-info .*_cache
