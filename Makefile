# Each target sets up .venv first. All that is needed is Python 3.11 or later, and make.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo install test test-all test-lowest test-random lint docs tutorial bench peers data

demo: install  ## Sweep N = 1…120, print the crossover and draw it
	$(BIN)/erasure-tn sweep runs/demo.toml --out results/demo
	$(BIN)/erasure-tn plot results/demo
	$(BIN)/erasure-tn crossover results/demo

install: $(VENV)/.run

test: $(VENV)/.dev  ## The quick tests, with every engine and ceiling against brute force
	$(BIN)/pytest -n logical --maxprocesses 8 -m "not (slow or processes)" $(ARGS)

# The tests start hundreds of processes, which would each compile the source where Python keeps no bytecode.
test-all: $(VENV)/.dev  ## Every test
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -n auto --maxprocesses 8 $(ARGS)

# Old releases warn about each other, so here a warning fails no test.
test-lowest:  ## The tests with the lowest declared version of each dependency
	$(PYTHON) -m venv $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]' \
		$$(sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml)
	$(VENV)-lowest/bin/pytest -n auto --maxprocesses 8 -o filterwarnings= $(ARGS)

test-random: $(VENV)/.dev  ## The guarantee against brute force, on many random models
	$(BIN)/python tests/random_models.py $(or $(ARGS),0 2000)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs  ## The manual as a site, in site/
	rm -rf build/manual && mkdir -p build/manual
	cp -RL README.md CHANGELOG.md docs data runs slurm build/manual
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build --strict

tutorial: $(VENV)/.dev  ## Run the notebooks, and keep their output in them
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace --NotebookClient.record_timing=False docs/*.ipynb
	rm -r docs/results

bench: install  ## The figures of docs/performance.md, without the other packages
	$(BIN)/python -m benchmarks $(ARGS)

peers: $(VENV)/.peers  ## The comparison with QMetro++ and TNQMetro
	$(BIN)/python -m benchmarks peers $(ARGS)

data: install  ## Remake the tables in data/
	PATH="$(abspath $(BIN)):$$PATH" sh data/remake.sh

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed; name one, as in: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.peers: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$(patsubst .%,%,$(@F))]'
	@touch $@ $(VENV)/.run
