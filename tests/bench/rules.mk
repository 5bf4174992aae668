# Each script of tests/bench times our tools beside their peers. BENCHES picks some.
BENCHES ?= $(basename $(notdir $(wildcard tests/bench/*.sh)))

.PHONY: bench

bench: test-programs $(if $(filter runtimes,$(BENCHES)),go-bench-build)
	@set -e; for name in $(BENCHES); do BUILD=$(BUILD) tests/bench/$$name.sh; done
