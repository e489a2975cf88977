name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm   # the image's Python and Debian
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - name: Install, test and lint, with the image's versions
        run: PIP_CONSTRAINT="$PWD/constraints.txt" .ci/run
