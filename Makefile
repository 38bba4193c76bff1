# Each target first makes the virtual environment, if it is missing or out of date.
PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: paper docs pictures test test-slow test-torch test-narrow test-chaos test-slurm test-hosts test-lowest lint wheel benchmarks

paper: $(VENV)/.installed
	$(BIN)/hbf paper output=out/paper

# The manual, as build/docs/index.html. A warning, such as a broken link, is an error.
docs: $(VENV)/.installed-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs

# Redraws docs/images by running the manual. It needs Octave and pdfLaTeX, and half an hour.
pictures: $(VENV)/.installed-torch
	$(BIN)/python -m docs.drawings
	$(BIN)/python -m docs.examples

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow and not torch"

# The longer tests, most that start processes, every shipped experiment, and the manual's examples.
test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "slow and not torch"

# All that needs PyTorch. No other target that CI runs installs it.
test-torch: $(VENV)/.installed-torch
	$(BIN)/pytest -n 2 -m torch

# The numerical tests again, as on a processor without AVX or fused multiply-add.
test-narrow: $(VENV)/.installed-dev
	bash tests/narrow_vectors.sh $(BIN)/pytest -n 2 --dist loadfile tests/algorithms

test-chaos: $(VENV)/.installed-dev
	CHAOS_ROUNDS=1000 $(BIN)/pytest -n 2 tests/pipeline/test_chaos.py

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: $(VENV)/.installed-dev
	bash tests/pipeline/slurm.sh $(BIN)/pytest -k real_slurm tests/pipeline/test_slurm.py

# Needs root, and Debian's iproute2.
test-hosts: $(VENV)/.installed-dev
	bash tests/pipeline/hosts.sh $(BIN)/pytest tests/pipeline/test_hosts.py

# The tests again, with every direct dependency at its lower bound.
test-lowest: $(VENV)/.installed-dev
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/python .ci/lowest.py > build/lowest.txt
	build/lowest/bin/pip install --quiet -c build/lowest.txt -e ".[dev,torch]"
	build/lowest/bin/pytest -n 2 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Builds the wheel, installs it in a fresh environment, and follows the README in an empty folder.
wheel: $(VENV)/.installed-dev
	PYTHON=$(BIN)/python bash .ci/wheel

benchmarks: $(VENV)/.installed-torch
	$(BIN)/python -m benchmarks.solvers
	$(BIN)/python -m benchmarks.calls
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.jax_peer
	$(BIN)/python -m benchmarks.arithmetic
	$(BIN)/python -m benchmarks.networks
	$(BIN)/python -m benchmarks.objectives
	$(BIN)/python -m benchmarks.bit_errors
	$(BIN)/python -m benchmarks.nyusim
	$(BIN)/python -m benchmarks.cdl
	$(BIN)/python -m benchmarks.startup
	$(BIN)/python -m benchmarks.scale

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml setup.py constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml setup.py constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-torch: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet -c constraints.txt -e ".[torch]"
	touch $@

$(VENV)/.installed-docs: pyproject.toml setup.py constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".[docs]"
	touch $@ $(VENV)/.installed
