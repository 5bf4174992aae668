name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # The tests need namespaces, mounts, ptrace and BPF.
    container:
      image: debian:12
      options: --privileged --init
    steps:
      # Without git the checkout is no repository, and the install tests clone it.
      - run: apt-get -qq update && apt-get -qq install --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: bash .ci/run
