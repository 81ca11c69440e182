PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A local copy of the papers' data, if there is one, saves the download.
LOGRATIO_CVX_DATA ?= $(abspath $(wildcard ../shared/data))
export LOGRATIO_CVX_DATA

.PHONY: demo test sweep lint docs figures lab notebooks reproduce speed bench peers

demo: $(VENV)/.base
	$(BIN)/logratio-cvx demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 $(ARGS)

# Many more combinations of features than `make test` draws.
sweep: $(VENV)/.dev
	LOGRATIO_CVX_SWEEP=$(or $(CASES),2000) $(BIN)/pytest -n 2 tests/sweep $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site is build/site/index.html. A broken link or anchor stops the build.
# Its search needs a server: ARGS=serve.
docs: $(VENV)/.docs
	$(BIN)/python docs/_site/stage.py
	$(BIN)/zensical $(or $(ARGS),build --clean --strict)

figures: $(VENV)/.dev
	$(BIN)/python docs/figures/draw.py $(ARGS)

lab: $(VENV)/.notebooks
	$(BIN)/jupyter lab notebooks

# Checks that they run; ARGS=--inplace also stores the new outputs.
notebooks: $(VENV)/.notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter nbconvert --to notebook --execute \
		--ExecutePreprocessor.timeout=600 --ExecutePreprocessor.record_timing=False \
		notebooks/*.ipynb $(or $(ARGS),--stdout >/dev/null)

reproduce: $(VENV)/.dev
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

speed: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.comparison

peers: $(VENV)/.dev
	$(BIN)/python -m benchmarks.peers

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.notebooks: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[notebooks]"
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@
