# Every target sets up what it needs, in .venv. The README has the same steps for Windows.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test test-all lint bench docs reference site translations

demo: .venv/installed
	$(BIN)/noisemap run configs/helsinki.toml --out results/helsinki

test: .venv/installed-dev
	$(BIN)/python -m pytest -n auto

test-all: .venv/installed-dev
	$(BIN)/python -m pytest -n auto -m ""

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: reference site

reference: .venv/installed-dev
	$(BIN)/python tools/reference.py

site: .venv/installed-dev
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir site/.doctrees . site

translations: .venv/installed-dev
	$(BIN)/python tools/translations.py

bench: .venv/installed-dev
	$(BIN)/python benchmarks/run.py $(ONLY)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch .venv/installed $@
