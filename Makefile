PYTHON ?= python3
OLDEST_PYTHON ?= python3.10
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-oldest lint docs pictures fuzz benchmarks

demo: $(VENV)/installed
	$(BIN)/pyomo-games solve models/knapsack.py models/knapsack.dat

test: $(VENV)/installed
	$(BIN)/python -m pytest -q -n 2

# The floors of pyproject.toml, on the oldest Python.
test-oldest:
	$(OLDEST_PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml >.venv-oldest/floors.txt
	.venv-oldest/bin/python -m pip install --quiet -r .venv-oldest/floors.txt --editable ".[plot,excel,dask]" pytest pytest-xdist
	.venv-oldest/bin/python -m pytest -q -n 2

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/installed
	awk '/^```/ {inside = /python/; next} inside' docs/pictures.md | (cd docs/pictures && $(abspath $(BIN))/python -)

fuzz: $(VENV)/installed
	$(BIN)/python tests/random_games.py --minutes 25 --first-seed $$(date +%s)
	$(BIN)/python tests/fuzz_files.py --minutes 5

# DATA is the folder of the public data sets, which docs/benchmarks.md describes.
benchmarks: $(VENV)/installed
	set -e; for name in overhead all_equilibria markets continuous continuous_phases ky_fan_tables lot_sizing \
		stages bilevel estimates sweeps; do $(BIN)/python benchmarks/$$name.py; done
	$(BIN)/python benchmarks/industrial.py $(if $(DATA),$(DATA)/pglib_uc)
ifdef DATA
	$(BIN)/python benchmarks/public_games.py $(DATA)/carvalho_ipg
	$(BIN)/python benchmarks/correlated.py $(DATA)/carvalho_ipg
	$(BIN)/python benchmarks/best_pure.py $(DATA)/zeroregrets
	$(BIN)/python benchmarks/gambit_games.py $(DATA)/gambit
	$(BIN)/python benchmarks/basblib.py $(DATA)/basblib
	$(BIN)/python benchmarks/locations.py $(DATA)
endif

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
