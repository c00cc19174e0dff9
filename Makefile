# Every target sets up what it needs, from Python 3.11 or later and Rust 1.89 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find rust -name '*.rs' -o -name Cargo.toml)
export PYO3_PYTHON := $(abspath $(BIN)/python)

.PHONY: demo test test-train lint bench figures wheel

demo: $(VENV)/.plot
	mkdir -p out
	$(BIN)/bmocz-fast simulate -K 7 --ebn0 0:14 --output out/demo.json --plot out/demo.png
	@echo "The plot is out/demo.png"

test: lint
	cargo test --locked -p bmocz-core
	cargo run --locked --profile test -p bmocz-core --example embed
	$(BIN)/pytest --numprocesses 2 --dist worksteal --ignore tests/training

lint: $(VENV)/.dev
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps -p bmocz-core
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

# Apart from `test`, because torch is a download of several gigabytes.
test-train: $(VENV)/.dev $(VENV)/.train
	$(BIN)/mypy --config-file mypy-train.ini
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal tests/training

# SAVE=name keeps the run, COMPARE=name compares with a kept one, and ONLY=words selects.
bench: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/pytest benches -q --benchmark-columns=min,median --benchmark-sort=name \
		$(if $(ONLY),-k "$(ONLY)") $(if $(SAVE),--benchmark-save=$(SAVE)) \
		$(if $(COMPARE),--benchmark-compare="*_$(COMPARE)")

figures: $(VENV)/.plot
	$(BIN)/python benches/figures.py

wheel: $(VENV)/.built
	$(BIN)/maturin build --release --locked --out dist

$(BIN)/maturin:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "maturin>=1.9,<2"

# An editable install: the extension is built in place, and Python edits need no rebuild.
INSTALL = PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pip install --quiet --no-build-isolation --editable

$(VENV)/.built: $(SOURCES) | $(BIN)/maturin
	$(INSTALL) .
	touch $@

$(VENV)/.%: pyproject.toml | $(VENV)/.built
	$(INSTALL) ".[$*]" $(if $(filter train,$*),"sionna-no-rt>=2")
	touch $@
