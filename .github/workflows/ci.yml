name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, target: test }
          - { os: ubuntu-24.04-arm, target: test }
          - { os: ubuntu-latest, target: test-slow }
          - { os: ubuntu-24.04-arm, target: test-slow }
          - { os: ubuntu-latest, target: test-train }
          - { os: ubuntu-latest, target: test-embedding }
          - { os: ubuntu-latest, target: test-oldest }
          - { os: ubuntu-latest, target: test-oldest TRAIN=yes }
          - { os: ubuntu-latest, target: docs }
          - { os: ubuntu-latest, target: bench SAVE=run }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: dtolnay/rust-toolchain@1.95.0
        with:
          components: clippy, rustfmt
      - if: matrix.target == 'test-embedding'
        run: sudo apt-get update && sudo apt-get install --yes octave octave-dev valgrind
      - run: make ${{ matrix.target }}
      - if: startsWith(matrix.target, 'bench')
        uses: actions/upload-artifact@v6
        with:
          name: benchmarks
          path: .benchmarks
          include-hidden-files: true

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          manylinux: auto
      - name: Run the wheel
        shell: bash
        run: |
          pip install dist/*.whl
          bmocz-fast simulate -K 7 --ebn0 0:10 --decoder compact
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.os }}
          path: dist
