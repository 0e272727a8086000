PYTHON ?= python3
BIN := .venv/bin
TRIPLET := -B sample_data/B.npy -G sample_data/G.npy

.PHONY: demo test lint docs bench accuracy paper clean

demo: .venv/base
	$(BIN)/rsvdcur cur sample_data/A.npy -k 8 --truth sample_data/truth.npy
	@echo
	$(BIN)/rsvdcur rsvd-cur sample_data/A.npy -k 8 --truth sample_data/truth.npy --only-a $(TRIPLET)
	@printf '\nCompare the rows "truth": cur follows the noise in A, rsvd-cur the signal under it.\n'

test: .venv/dev
	$(BIN)/pytest -q -n 2

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/dev
	$(BIN)/python -m tests.reference > docs/commands.md

# ONLY="name ..." runs some of the cases.
bench: .venv/dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

accuracy: .venv/dev
	$(BIN)/python -m tests.benchmarks.accuracy

# UCI=FOLDER adds the experiments on real data; docs/results.md says where to get it.
paper: .venv/dev
	$(BIN)/python -m tests.paper $(if $(UCI),--uci $(UCI)) $(ONLY)

clean:
	rm -rf .venv build dist *.egg-info

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	@touch $@

.venv/dev: .venv/base
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@
