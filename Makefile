# Each target does its own set-up. It needs Python 3.11 or later.
PYTHON ?= $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11 python,\
	$(shell $(name) -c 'import sys; assert sys.version_info >= (3, 11)' 2>/dev/null && echo $(name))))
BIN = .venv/bin

.PHONY: run test test-slow test-extreme test-oldest lint docs bench shipped-table

run: .venv/has-run
	$(BIN)/kerrforce run configs/circular.toml

test: .venv/has-test .venv/pybhpt
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-slow: .venv/has-test .venv/pybhpt
	$(BIN)/pytest -m slow --numprocesses 2 --dist worksteal

test-extreme: .venv/has-test
	$(BIN)/pytest -m extreme --numprocesses 2 --dist worksteal

# The quick tests, with every dependency at the least version that pyproject.toml allows.
test-oldest: | $(BIN)/python
	$(BIN)/python -m venv --clear .venv/oldest
	sed -n '/^dependencies/,/^test/ s/.*"\([a-z0-9-]*\).*>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > .venv/oldest/pins.txt
	.venv/oldest/bin/python -m pip install --quiet --disable-pip-version-check --constraint .venv/oldest/pins.txt --editable '.[test]'
	.venv/oldest/bin/pytest

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Some machines pin OpenBLAS to a slow kernel, which would flatter the comparison with dgemm.
# The release has its bytecode from pip, so the checkout gets its own too.
bench: .venv/has-bench .venv/release-0.2.0
	$(BIN)/python -m compileall -q kerrforce regularization solver source
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ONLY)

# The table of mean rates that ships with the package. It resumes, so remove its folder after a change to the fluxes.
shipped-table: .venv/has-run
	$(BIN)/kerrforce table configs/rates-table.toml
	cp runs/rates-table/table.h5 kerrforce/_studies/rates/equatorial.h5

# Some tests compare with it, and are skipped where it cannot be installed. Its own pin would hold numpy back.
.venv/pybhpt: | $(BIN)/python
	-$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --only-binary pybhpt pybhpt && touch $@

# The last release, from this repository's history.
.venv/release-0.2.0: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --target $@ 'git+file://$(CURDIR)@0058b68'

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "No Python 3.11 or later was found. Name one, as in: make PYTHON=/opt/python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(if $(filter-out run,$*),[$*])'
	touch $@
