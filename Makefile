# Every target sets up what it needs, from Python 3.11 or later and Rust 1.89 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The workers fill the cores, so a library's own threads would only spin.
PYTEST := OMP_NUM_THREADS=1 OMP_WAIT_POLICY=passive $(BIN)/pytest --numprocesses 2 --dist worksteal
WITHOUT_EXTRAS := --ignore tests/training --ignore tests/embedding
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find rust/core rust/bindings -name '*.rs' -o -name Cargo.toml)
export PYO3_PYTHON := $(abspath $(BIN)/python)
# pip compiles nothing ahead, since little of torch is ever imported, so Python must keep its own.
unexport PYTHONDONTWRITEBYTECODE
# Under `make --jobs`, cargo would look for make's job server.
unexport MAKEFLAGS MFLAGS

.PHONY: demo test test-slow test-rust test-train train-tests train-types lint lint-rust lint-python
.PHONY: test-oldest bench intervals rare-errors figures docs tutorial wheel capi header mex test-embedding

demo: $(VENV)/.plot
	mkdir -p out
	$(BIN)/bmocz-fast simulate -K 7 --ebn0 0:14 --output out/demo.json --plot out/demo.png
	@echo "The plot is out/demo.png"

test: lint test-rust
	$(PYTEST) -m "not slow" $(WITHOUT_EXTRAS)

# The documented gains, the intervals' coverage, the largest calls and files, the other SIMD levels.
test-slow: $(VENV)/.dev
	$(PYTEST) -m slow $(WITHOUT_EXTRAS)

test-rust: lint-rust
	cargo test --locked -p bmocz-core
	cargo run --locked --profile test -p bmocz-core --example embed

lint: lint-python lint-rust

lint-rust: | $(BIN)/maturin
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps -p bmocz-core

lint-python: $(VENV)/.dev
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

# Apart from `test`, because torch is a download of several gigabytes.
test-train: train-types train-tests

train-types: $(VENV)/.train
	$(BIN)/mypy --config-file mypy-train.ini

train-tests: $(VENV)/.train
	$(PYTEST) tests/training

# The quick tests on the oldest version of each dependency that pyproject.toml allows. With
# TRAIN=yes, those that need torch.
OLDEST := $(VENV)-oldest$(if $(TRAIN),-train)
test-oldest: $(VENV)/.built
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct \
		--requirements pyproject.toml --extra dev $(if $(TRAIN),--extra train)
	PATH="$(abspath $(OLDEST)/bin):$$PATH" PYO3_PYTHON="$(abspath $(OLDEST)/bin/python)" \
		$(BIN)/uv pip install --quiet --python $(OLDEST) --no-deps --no-build-isolation --editable .
	$(subst $(BIN),$(OLDEST)/bin,$(PYTEST)) -m "not slow" \
		$(if $(TRAIN),tests/training --ignore tests/training/test_sionna.py,$(WITHOUT_EXTRAS))

# SAVE=name keeps the run, ONLY=words selects, and COMPARE=name fails if a ratio fell by
# more than a fifth since that run.
# RELEASE=path/to/python races another build of this package.
bench: $(VENV)/.bench
	$(BIN)/pytest benches -q --benchmark-columns=min,median --benchmark-sort=name \
		$(if $(ONLY),-k "$(ONLY)") $(if $(SAVE),--benchmark-save=$(SAVE)) \
		$(if $(COMPARE),--benchmark-compare="*_$(COMPARE)" --ratios-of="$(COMPARE)")

# Every cell of the grid on which the intervals are checked. `make test` runs a few.
intervals: $(VENV)/.dev
	$(BIN)/python tests/interval_grid.py

# Importance sampling against plain sampling near 1e-6, and the cascades against full effort near 1e-8.
rare-errors: $(VENV)/.dev
	$(BIN)/python tests/rare_links.py
	PYTHONPATH=tests $(BIN)/python tests/decoders/test_cascade.py

figures: $(VENV)/.plot
	$(BIN)/python benches/figures.py

docs: $(VENV)/.docs
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build
	@echo "The manual is out/site/index.html"

# It runs in out/, since it writes files.
tutorial: $(VENV)/.docs $(VENV)/.train
	rm -rf out/tutorial && mkdir -p out/tutorial && cp docs/tutorial.ipynb out/tutorial
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --execute --inplace --coalesce-streams \
		--ExecutePreprocessor.record_timing=False out/tutorial/tutorial.ipynb
	cp out/tutorial/tutorial.ipynb docs

# The libraries, the header and the pkg-config file, in a folder that can be moved as a whole.
PREFIX ?= out/capi
SYSTEM ?= $(shell uname)
SHARED := $(if $(filter Darwin,$(SYSTEM)),dylib,so)
# Without a name of its own, programs would look for the library at the path where it was built.
NAME_dylib := -install_name,@rpath/libbmocz.dylib
NAME_so := -soname,libbmocz.so
HEADER := rust/capi/include/bmocz.h
capi: $(HEADER)
	cargo rustc --locked --release -p bmocz-capi -- -C link-arg=-Wl,$(NAME_$(SHARED))
	mkdir -p $(PREFIX)/include $(PREFIX)/lib/pkgconfig
	cp $< $(PREFIX)/include
	install target/release/libbmocz.a target/release/libbmocz.$(SHARED) $(PREFIX)/lib
	sed "s/@VERSION@/$$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)/" rust/capi/bmocz.pc.in \
		> $(PREFIX)/lib/pkgconfig/bmocz.pc

header:
	cargo run --locked --quiet -p bmocz-header > $(HEADER).new
	mv $(HEADER).new $(HEADER)

# For MATLAB on Linux or macOS: make mex MEX=mex
MEX ?= mkoctfile --mex
mex: capi
	$(MEX) -I$(PREFIX)/include matlab/gateway.c $(PREFIX)/lib/libbmocz.a -lpthread -ldl \
		$(if $(findstring mkoctfile,$(MEX)),-o,-output) matlab/+bmocz/+internal/gateway

# It needs gcc, g++, pkg-config, valgrind and Octave with its headers.
test-embedding: mex $(VENV)/.dev
	cargo run --locked --quiet -p bmocz-header | diff $(HEADER) - || (echo "Run make header"; false)
	$(BIN)/pytest --numprocesses 2 tests/embedding

wheel: $(VENV)/.built
	$(BIN)/maturin build --release --locked --out dist

$(BIN)/maturin:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "maturin>=1.9.4,<2"

# An editable install: the extension is built in place, and Python edits need no rebuild.
INSTALL = PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pip install --quiet --no-compile \
	--no-build-isolation --editable

$(VENV)/.built: $(SOURCES) | $(BIN)/maturin
	$(INSTALL) .
	touch $@

# One after the other: two runs of pip must not share an environment.
$(VENV)/.train $(VENV)/.bench: | $(VENV)/.dev

$(VENV)/.%: pyproject.toml | $(VENV)/.built
	$(INSTALL) ".[$*]" $(if $(filter train bench,$*),"sionna-no-rt>=2")
	touch $@
