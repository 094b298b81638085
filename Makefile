PYTHON ?= python3
BIN := .venv/bin
PACKAGES := rigs calibration capture stereo pipeline

.PHONY: demo test bench lint types clean

demo: .venv/installed
	$(BIN)/twoshot demo --out build/demo --overwrite

test: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

bench: .venv/installed
	$(BIN)/python -m tests.benchmarks.speed $(BENCH)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not read the package mapping in pyproject.toml, so it is shown a tree of links.
types: .venv/installed-dev
	@mkdir -p build/types/twoshot
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/types/twoshot/$$name; done
	$(BIN)/mypy --strict -p twoshot

clean:
	rm -rf .venv build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ .venv/installed
