name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # Debian 12, whose ns-3 the packet replay is tested on
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test, test-oldest, docs, examples]
    steps:
      - uses: actions/checkout@v5
      - name: Install ns-3 and a browser, without which some tests skip
        if: matrix.target == 'test'
        run: apt-get update && apt-get install --yes --no-install-recommends libns3-dev g++ chromium
      - run: make ${{ matrix.target }}
