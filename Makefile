PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test examples lint wheel-check notebooks docs benchmarks

demo: .venv/.runtime
	$(BIN)/python examples/demo.py

test: .venv/.dev
	@$(BIN)/python -m compileall -q ssfit
	$(PYTEST) -m "not examples"

# Every example of this manual, and of each released one.
examples: .venv/.dev
	$(PYTEST) -m examples tests/test_docs.py tests/test_released.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy ssfit
	$(BIN)/lint-imports

wheel-check:
	PYTHON=$(PYTHON) bash .ci/check-wheel

# Add NOTEBOOKS=--inplace to save their new outputs.
notebooks: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute $(NOTEBOOKS) notebooks/*.ipynb

docs: .venv/.dev
	$(BIN)/sphinx-build -q -W --keep-going -E docs build/site
	$(BIN)/python -m pytest -q tests/built_site.py

BENCHMARKS := waiting matrix screening fitting large_data resampling curves degradation regression steps reading events \
	decisions causes forecasts audit_periods shock_types repairs audit_decisions backtests coverage_study rejection_rates small_samples audit

benchmarks: .venv/.dev
	$(BIN)/python -m pip install -q -e '.[benchmarks]'
	@missed=0; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || missed=1; done; exit $$missed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "ssfit needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	@touch $@ .venv/.runtime
