name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", script: lowest }
          - { python: "3.11", script: checks }
          - { python: "3.13", script: checks }
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # pip clones the checkout, to try the git URL
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/setup-node@v4  # to lint the review page's script
        with:
          node-version: 20
      - name: Chromium, for the review page's tests
        run: command -v chromium || { sudo apt-get update && sudo apt-get install -y chromium; }
      - run: bash .ci/${{ matrix.script }}
