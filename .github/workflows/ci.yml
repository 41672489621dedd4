name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: Everything, on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: python:3.11-bookworm # .ci/run installs Debian's packages
      options: --init # reaps the workers of the runs that tests kill
    steps:
      - uses: actions/checkout@v7
      - run: bash .ci/run
        env:
          FSCRE_SLOW: "1"
      - uses: actions/upload-artifact@v7
        with:
          name: site
          path: docs/_build

  test:
    name: Tests on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PYTHONUTF8: "1" # the tests write and read their own files as UTF-8
    steps:
      - name: Keep the line ends of the stored test files, which have checksums
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install --editable ".[test]"
      - name: The demo, which also compiles the kernels for the tests
        run: fscre run --example -o demo
      # The tests of processes send POSIX signals, and those of the workflows need Nextflow or Dask.
      - run: pytest -n auto --dist loadfile --ignore tests/cli/test_processes.py --ignore tests/workflows
