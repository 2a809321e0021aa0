PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint test-oldest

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

test-oldest:  ## the built wheel, without torch, on the lowest versions that pyproject.toml allows
	PYTHON=$(PYTHON) bash .ci/oldest

$(VENV)/.train $(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[$(subst .,,$(@F))]"
	touch $@
