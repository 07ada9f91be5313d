# Each target does its own set-up, in $(VENV) or in the Firedrake environment's cache.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export OMP_NUM_THREADS ?= 1
export OPEN_MPI ?= $(abspath $(VENV))/openmpi
CONDA ?= $(shell command -v micromamba || command -v mamba || echo conda)

.PHONY: demo test lint docs openmpi firedrake test-firedrake test-slow

demo: $(VENV)/installed
	PATH="$(BIN):$$PATH" scripts/demo.sh

test: $(VENV)/installed-dev
	"$(BIN)/python" -m pytest -q -n auto --dist loadfile -m "not firedrake and not gusto and not slow"

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/lint-imports"
	"$(BIN)/mypy"

docs: $(VENV)/installed-dev
	"$(BIN)/python" -m scripts.reference
	"$(BIN)/python" scripts/tutorial_notebook.py
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . site

openmpi: $(VENV)/installed-dev
	[ -x "$(OPEN_MPI)/bin/mpiexec" ] || "$(CONDA)" create --yes --quiet --prefix "$(OPEN_MPI)" --override-channels \
		--channel conda-forge openmpi=5 mpi4py python=$$("$(BIN)/python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

firedrake:
	scripts/firedrake_env.sh build

test-firedrake: firedrake
	scripts/firedrake_env.sh run python -m pytest -q -n 2 -m "(firedrake or gusto) and not slow" --require firedrake --require irksome

test-slow: $(VENV)/installed-dev firedrake
	"$(BIN)/python" -m pytest -q -n auto -m "not firedrake and not gusto and slow"
	scripts/firedrake_env.sh run python -m pytest -q -n 2 -m "(firedrake or gusto) and slow" --require firedrake

$(VENV)/installed: setup.cfg
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: set PYTHON.")'
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	"$(BIN)/python" -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@
