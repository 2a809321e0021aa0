PYTHON ?= python3
VENV ?= .venv
EXAMPLES_VENV ?= .venv-examples
SITE ?= build/site
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint docs examples test-oldest

demo: $(VENV)/.train  ## train briefly, and rank the run against every shipped agent
	$(BIN)/amtm train --env AMTM-GlobalNet-v0 --algo ppo --action step_size --steps 20000 --seed 0 --out runs/demo --resume
	$(BIN)/amtm leaderboard --seeds 3 --agent all --agent runs/demo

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
	$(EXAMPLES_VENV)/bin/pytest examples

test-oldest:  ## the built wheel, without torch, on the lowest versions that pyproject.toml allows
	PYTHON=$(PYTHON) bash .ci/oldest

$(VENV)/.train $(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[$(subst .,,$(@F))]"
	touch $@

# The examples' libraries are no dependencies of ours, so they get an environment of their own.
$(EXAMPLES_VENV)/.installed: pyproject.toml constraints.txt examples/requirements.txt
	$(PYTHON) -m venv $(EXAMPLES_VENV)
	$(EXAMPLES_VENV)/bin/python -m pip install --quiet --constraint constraints.txt \
		--editable ".[train,marl]" --requirement examples/requirements.txt
	touch $@
