PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example test lint docs release-check

example: $(VENV)/installed
	mkdir -p example_output
	$(BIN)/obspy-refraction statics example_segy/line.sgy -o example_output/corrected.sgy \
		--datum 200 --replacement-velocity 2700 --table example_output/stations.csv \
		--report example_output/report.html --overwrite

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n auto --dist loadfile

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	rm -rf docs/_build docs/_generated
	$(BIN)/python -m sphinx --fail-on-warning --quiet --conf-dir docs . docs/_build
	@echo "Open docs/_build/index.html"

release-check: $(VENV)/installed-test
	.ci/release-check $(BIN)/python

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-test: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[test]"
	touch $@ $(VENV)/installed

$(VENV)/installed-docs: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@ $(VENV)/installed
