PYTHON ?= python3
VENV ?= .venv
EXAMPLES_VENV ?= .venv-examples
SITE ?= build/site
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint docs examples test-oldest

demo: $(VENV)/.demo  ## train stock PPO past the tuned newton, rank it, and explain its gap to forecast
	$(BIN)/python examples/per_link_ppo.py --out runs/demo

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev  ## the manual and the API reference as a site; any warning fails it
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . $(SITE)

examples: $(EXAMPLES_VENV)/.installed  ## every script of examples/, at small size, against the real libraries
	$(EXAMPLES_VENV)/bin/pytest examples tests/envs/test_graph.py tests/bench/entrants/test_per_link.py

test-oldest:  ## the built wheel, without torch, on the lowest versions that pyproject.toml allows
	PYTHON=$(PYTHON) bash .ci/oldest

$(VENV)/.demo: EXTRAS := train,explain
$(VENV)/.dev: EXTRAS := dev
$(VENV)/.demo $(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[$(EXTRAS)]"
	touch $@

# The examples' libraries are no dependencies of ours, so they get an environment of their own.
$(EXAMPLES_VENV)/.installed: pyproject.toml constraints.txt examples/requirements.txt
	$(PYTHON) -m venv $(EXAMPLES_VENV)
	$(EXAMPLES_VENV)/bin/python -m pip install --quiet --constraint constraints.txt \
		--editable ".[train,marl,explain]" --requirement examples/requirements.txt
	touch $@
