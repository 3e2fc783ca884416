# Each target does its own set-up. DOLFINx 0.11 comes from the active Python if that has it; else
# from conda-forge, in .conda, if micromamba, mamba or conda is on the path; else from a third
# party's wheel, in .venv. DOLFINX=mpich, openmpi or wheel chooses.

PYTHON ?= python3
DOLFINX ?= auto
SET_UP = @bash .ci/setup "$(PYTHON)" $(DOLFINX)
CHOSEN = "$$(cat .environment)"
# The launcher and the compiler may lie beside the chosen Python.
ON_PATH = PATH="$$(dirname $(CHOSEN)):$$PATH"
# There may be more ranks than cores: one BLAS thread each, MPICH sleeps while it waits, and Open
# MPI has leave to oversubscribe, and to run as root in a container.
MPI_ENV = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
	MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=20 \
	OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
	OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
# MPICH and Open MPI both end a job after MPIEXEC_TIMEOUT seconds, so a hang fails.
TEST_ENV = $(ON_PATH) $(MPI_ENV) MPIEXEC_TIMEOUT=2400
on_ranks = $(TEST_ENV) mpirun -n $(1) $(CHOSEN) -m pytest -q -m "not serial" $(2)
# To stay under ten minutes, `test` repeats only these files in parallel. `test-rest` does the others.
ON_TWO = $(patsubst %,tests/test_%.py,plates routes supports)
ON_THREE = $(patsubst %,tests/test_%.py,curved_cells elements invariance meshes recovery)
# What depends most on the build: partitioners, file formats and the solvers' libraries.
SHORT = $(patsubst %,tests/test_%.py,meshes mesh_files partitions stored_cases suitability)

.PHONY: setup demo test test-rest test-short lint bench clean

setup:
	$(SET_UP) test

demo:
	$(SET_UP) test-short
	@demo=demos/floor.toml; \
	if ! $(CHOSEN) -c "import gmsh" 2>/dev/null; then \
		demo=demos/slab.toml; \
		echo "demos/floor.toml needs Gmsh (see docs/install.md), so this solves $$demo instead."; \
	fi; \
	echo "hdm solve $$demo"; \
	$(ON_PATH) $(CHOSEN) -m hdm_dolfinx solve $$demo

test: setup
	$(TEST_ENV) $(CHOSEN) -m pytest -q -n 2
	$(call on_ranks,2,$(ON_TWO))
	$(call on_ranks,3,$(ON_THREE))

test-rest: setup
	$(call on_ranks,2,$(addprefix --ignore=,$(ON_TWO)))
	$(call on_ranks,3,$(addprefix --ignore=,$(ON_THREE)))

test-short:
	$(SET_UP) test-short
	$(call on_ranks,3,$(SHORT))

lint:
	$(SET_UP) lint
	$(CHOSEN) -m ruff check .
	$(CHOSEN) -m ruff format --check .
	$(CHOSEN) -m mypy

bench:
	$(SET_UP) bench
	$(ON_PATH) $(CHOSEN) benchmarks/start_up.py
	$(ON_PATH) $(CHOSEN) benchmarks/demo.py
	$(ON_PATH) $(CHOSEN) benchmarks/floor.py
	$(ON_PATH) $(CHOSEN) benchmarks/reading.py
	test -x benchmarks/.peers/bin/pip || $(CHOSEN) -m venv benchmarks/.peers
	benchmarks/.peers/bin/pip install --quiet -r benchmarks/peers.txt
	$(ON_PATH) $(CHOSEN) benchmarks/peers.py
	$(ON_PATH) $(CHOSEN) benchmarks/scaling.py

clean:
	rm -rf .conda .venv .environment build demos/output benchmarks/output benchmarks/.peers *.egg-info .*_cache
