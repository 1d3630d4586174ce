# Tests and wheels on Linux, macOS and Windows. actionlint accepts this file; it has not been run on GitHub.
name: systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test-and-wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install Rust
        run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - name: Install Mesa's software driver
        if: runner.os == 'Linux'
        run: |
          source scripts/setup.sh
          install_packages mesa-vulkan-drivers libvulkan1
          echo INPHASE_REQUIRE_ADAPTER=1 >> "$GITHUB_ENV"
      - name: List the devices
        run: cargo run --locked -- devices
      - name: Run the Rust tests
        run: cargo test --locked --no-fail-fast
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist --target-dir target/wheel
          manylinux: auto
      - name: Run the Python tests on the wheel
        run: |
          pip install dist/*.whl pytest pandas distributed xarray sympy
          pytest
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
