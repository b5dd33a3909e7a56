# Each target sets up what it needs in .venv. Python 3.11 or later and a C compiler must be on the PATH.
# On Windows it needs Git Bash's shell. docs/windows.md has the same steps for PowerShell.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
VENV ?= .venv
BIN := $(VENV)/$(SCRIPTS)
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo docs test test-slow test-pulp4 lint clean

demo: $(VENV)/.has-core
	$(BIN)/hptwin demo --out out/demo

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n 2 -m "not slow and not services"

# Full-size cases, and the tests that start Prefect, PostgreSQL, Dask or a browser.
test-slow: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "slow or services"

# The solver tests on PuLP 4, in an environment of their own: make test-pulp4 PYTHON=python3.12
test-pulp4:
	$(PYTHON) -m venv .venv-pulp4
	.venv-pulp4/$(SCRIPTS)/python -m pip install --quiet --constraint constraints.txt 'pulp[cbc]>=4,<5' \
		charset-normalizer defusedxml filelock highspy holidays hypothesis jinja2 pandas platformdirs plotly psutil \
		pyarrow pydantic pyscipopt pytest pytest-timeout pytest-xdist scipy tzdata
	.venv-pulp4/$(SCRIPTS)/pytest -q -n 2 -m "not slow" tests/solver tests/scheduling/model \
		tests/scheduling/test_export.py tests/scheduling/test_optimise.py tests/scheduling/test_shortfalls.py tests/scheduling/test_explain.py

# The manual as a site, in out/manual. A link or an anchor that leads nowhere is an error.
docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	printf '%s\n' linux win32 darwin | xargs -P 3 -I {} $(BIN)/mypy --platform {} --cache-dir .mypy_cache/{}
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) .venv-pulp4

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "hptwin needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(PIP) --editable '.$(if $(filter core,$*),,[$*])'
	@touch $@
