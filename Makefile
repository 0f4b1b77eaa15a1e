# Each target sets up what it needs in .venv. Only Python 3.11 or newer and make are required.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

# Each of two workers takes its own half of the tests, so they share few kernels and fixtures.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal
# Many tests start a new Python, which takes a second longer if no bytecode is kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-slow lint docs benchmark check-install

demo: $(READY)
	$(BIN)/mse run experiments/yellowfin.toml --out results/yellowfin --overwrite

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site: open build/docs/index.html. Sphinx writes docs/api/ from docs/api.rst.
docs: $(READY)
	rm -rf build/docs docs/api
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/docs

benchmark: $(READY)
	$(BIN)/python experiments/benchmark.py

check-install: $(READY)
	bash .ci/check-install

setup: $(READY)

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
