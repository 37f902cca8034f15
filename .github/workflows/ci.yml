name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # .ci/run needs Debian 12, root and Node 20. --init reaps the servers that the tests stop.
    container:
      image: node:20-bookworm
      # Samba 4.22 runs in a mount namespace of its own.
      options: --init --cap-add SYS_ADMIN --security-opt apparmor=unconfined
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: .ci/run
