PYTHON ?= python3
BIN := .venv/bin
# Packages are compiled as they are used, which halves their installation.
export PYTHONDONTWRITEBYTECODE :=
# The part of the tests that also runs on the lower bounds.
QUICK := tests/test_released_surface.py tests/cli/test_commands.py tests/weights \
	tests/reading/test_formats.py tests/reading/test_hdf5.py tests/matrices tests/test_sklearn.py \
	-k 'not (damage or other_programs or shape1 or every_exit)'

.PHONY: demo test test-all test-oldest lint docs bench accuracy paper clean

demo: .venv/base
	$(BIN)/rsvdcur cur sample_data/A.npy -k 8 --truth sample_data/truth.npy
	@echo
	$(BIN)/rsvdcur rsvd-cur sample_data/A.npy -B sample_data/B.mtx -G sample_data/G.mtx -k 8 \
		--truth sample_data/truth.npy
	@printf '\nCompare the rows "truth": cur follows the noise in A, and rsvd-cur, given B and G, finds the signal.\n'

test: .venv/test
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow'

test-all: .venv/test
	$(BIN)/pytest -q -n 2 --dist worksteal

test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest -q -n 2 $(QUICK)

lint: .venv/test .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/base
	$(BIN)/python -m tests.reference > docs/reference/commands.md

# ONLY="name ..." runs some of the cases.
bench: .venv/dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

accuracy: .venv/dev
	$(BIN)/python -m tests.benchmarks.accuracy

# DATA=FOLDER adds the experiments on real data; docs/reference/measured-errors.md says where to get it.
DATA ?= $(wildcard ../shared/data)
paper: .venv/dev
	$(BIN)/python -m tests.paper $(if $(DATA),--data $(DATA)) $(if $(UCI),--uci $(UCI)) $(ONLY)

clean:
	rm -rf .venv build dist *.egg-info

.venv/base: pyproject.toml rsvdcur_cli/__init__.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-compile -e .
	@touch $@

.venv/test .venv/lint .venv/dev: .venv/base
	$(BIN)/pip install -q --no-compile -e '.[$(@F)]'
	@touch $@

.venv/oldest/ready: pyproject.toml .ci/oldest.txt
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/pip install -q -r .ci/oldest.txt -e . 'pandas<2.3' mpmath psutil pytest-xdist
	@touch $@
