# Runs the sample and the tests on each system that users have. Tests that need QGIS, Chromium or the
# reference data skip where those are absent. This workflow has not been run yet.
name: platforms

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, macos-15-intel, ubuntu-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install
        run: python -m pip install --editable ".[dev]"
      - name: Map the sample
        run: noisemap run configs/helsinki.toml --out results/helsinki
      - name: Test
        run: python -m pytest -n auto -m ""
      - name: Keep the sample's results
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: helsinki-${{ matrix.system }}-${{ matrix.python }}
          path: results/helsinki
