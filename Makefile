PYTHON ?= python3
VENV ?= .venv
EXAMPLES_VENV ?= .venv-examples
SITE ?= build/site
BIN := $(VENV)/bin
DEMO_ENV := AMTM-GlobalNet-Handovers-v0
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint docs examples test-oldest

demo: $(VENV)/.train  ## train graph-rl from scratch on one challenge, and rank it between the rules and the oracle
	$(BIN)/amtm train --env $(DEMO_ENV) --algo graph-rl --out runs/demo-graph --resume \
		--steps 400000 --checkpoint-every 100000 --hyper n_envs=1 --hyper anneal_steps=400000
	$(BIN)/amtm leaderboard --env $(DEMO_ENV) --seeds 3 --no-optimum --reference newton \
		--agent nipu --agent nipu-tuned --agent pid --agent newton --agent oracle --agent runs/demo-graph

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
