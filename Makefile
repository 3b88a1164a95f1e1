# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Where the system allows it, the compilers get no network at all.
COMPILE := $(shell unshare -rn true 2>/dev/null && echo unshare -rn) .venv-compilers/bin/python -m dadrl_jax.train
TOWNS := examples/towns.csv --p=15 --r=5 --radius=45km
LOWEST := .venv-lowest/bin/uv pip install --quiet --python .venv-lowest

.PHONY: demo test slow-tests docs lint notebooks benchmarks lowest accelerators small-gpu qgis qgis-test

# Trains a tiny pair of agents and lets them plan. Then the default method plans, and writes a report.
demo: .venv/installed
	$(BIN)/python -m dadrl_jax.train --config=configs/mclip20.py:smoke --workdir=runs/demo
	mkdir -p results
	$(BIN)/dadrl solve $(TOWNS) --method=policy-greedy --agents=runs/demo --no-compare
	$(BIN)/dadrl solve $(TOWNS) --map=results/map.html --report=results/report.html

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses=2 --dist=loadfile -m "not slow and not qgis"

# Whole training runs, several processes, and the manual's commands.
slow-tests: .venv/installed-dev
	$(BIN)/pytest --numprocesses=2 --dist=loadfile -m slow

# The zip that QGIS installs.
qgis:
	rm -rf build/dadrl_qgis build/dadrl_qgis.zip
	mkdir -p build/dadrl_qgis
	cp plugins/dadrl_qgis/*.py plugins/dadrl_qgis/metadata.txt LICENSE build/dadrl_qgis
	$(PYTHON) -m zipfile --create build/dadrl_qgis.zip build/dadrl_qgis

# That zip in the QGIS that is on the PATH. The test of its dialog also needs xvfb-run.
qgis-test: qgis .venv/installed-dev
	$(BIN)/pytest -m qgis tests/qgis

# The manual as a site, in build/site. A broken link stops it.
docs: .venv/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Runs every notebook and discards the outputs. NOTEBOOK_FLAGS=--inplace stores them.
notebooks: .venv/installed-dev
	ls notebooks/*.ipynb | PATH="$(CURDIR)/$(BIN):$$PATH" xargs -n 1 -P 2 jupyter execute --timeout=600 $(NOTEBOOK_FLAGS)

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks $(BENCHMARK_FLAGS)

# Compiles the paper's run for one TPU and one GPU, on a Linux machine with neither.
accelerators: .venv-compilers/installed-cuda-compiler .venv-compilers/installed-tpu
	$(COMPILE) --config=configs/mclip100.py --config.dtype=bfloat16 --compile-only=v5e
	$(COMPILE) --config=configs/mclip100.py --compile-only=rtx4090

small-gpu: .venv-compilers/installed-cuda-compiler
	$(COMPILE) --config=configs/mclip20.py --config.layers=1 --config.batch_size=16 --compile-only=a100:2

# The tests, with the lowest version of each dependency that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	$(LOWEST) --resolution=lowest-direct --editable '.[gis,parquet]'
	$(LOWEST) --editable '.[dev]'
	.venv-lowest/bin/pytest --numprocesses=2 --dist=loadfile -m "not qgis"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch .venv/installed $@

# The accelerators' compilers stay out of .venv, where JAX would look for their devices at every start.
.venv-compilers/installed-%: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-compilers
	.venv-compilers/bin/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
