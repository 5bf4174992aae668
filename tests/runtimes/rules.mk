# Each language has its rules in a file of its own.
include $(filter-out %/rules.mk,$(sort $(wildcard tests/runtimes/*.mk)))

.PHONY: test-runtimes

test-runtimes: test-programs
	BUILD=$(BUILD) tests/runtimes/matrix $(RUNTIMES)
