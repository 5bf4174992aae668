# Other releases, C libraries and kernels. docs/testing.md says what runs on each.
# What is fetched for them is kept here. Several checkouts can share it.
SYSTEMS ?= $(BUILD)/systems
override SYSTEMS := $(abspath $(SYSTEMS))
SUITE_11 := bullseye
SUITE_12 := bookworm
SUITE_13 := trixie
# The compilers of RHEL 8 and 9.
GCC_2.28 := 8.5
GCC_2.34 := 11
RUN_SYSTEMS = BUILD=$(BUILD) SYSTEMS=$(SYSTEMS) RUNSC=$(SYSTEMS)/runsc tests/run
# These tests install packages, build, and run whole suites.
RUN_BUILDS = SHARED_NETWORK=1 BATS_TEST_TIMEOUT=3600 JOBS=1 $(RUN_SYSTEMS)

.PHONY: test-systems $(addprefix test-systems-,short mocks gvisor debian libcs kernels)

# In turn even under -j, so that none starves another.
test-systems:
	failed=; for part in mocks gvisor libcs debian kernels; do \
		$(MAKE) test-systems-$$part || failed="$$failed $$part"; done; \
	[ -z "$$failed" ] || { echo "failed:$$failed" >&2; exit 1; }

test-systems-short: test-programs $(SYSTEMS)/debian-13
	$(RUN_BUILDS) -f 'bare Debian 13, the demo' tests/systems/debian.bats

test-systems-mocks: test-programs
	$(RUN_SYSTEMS) tests/systems/mocks.bats tests/systems/shortages.bats

test-systems-gvisor: test-programs $(SYSTEMS)/runsc
	$(RUN_SYSTEMS) tests/systems/gvisor.bats

test-systems-debian: test-programs $(addprefix $(SYSTEMS)/debian-,11 12 13)
	$(RUN_BUILDS) tests/systems/debian.bats

test-systems-libcs: test-programs $(addprefix $(SYSTEMS)/,glibc-2.34/cc glibc-2.28/libraries musl/libraries)
	$(RUN_BUILDS) tests/systems/libcs.bats

# Linux 5.10 and 6.12.
test-systems-kernels: test-programs guest-i386
	$(MAKE) $(addprefix test-kernel-,$(SUITE_11) $(SUITE_13))

test-kernel-%:
	$(MAKE) test-guest-x86_64 GUEST_SUITE=$* >$(GUEST_BUILD)/$*.log 2>&1; \
		status=$$?; cat $(GUEST_BUILD)/$*.log; exit $$status

$(SYSTEMS)/debian-%:
	tests/systems/bootstrap $(SUITE_$*) $@

$(SYSTEMS)/runsc:
	tests/systems/fetch-runsc $@

# Each cc is a compiler whose programs run here, on its own C library.
$(SYSTEMS)/glibc-%/cc:
	rm -rf $(@D)
	micromamba create --quiet --yes --override-channels --channel conda-forge --prefix $(@D) \
		sysroot_linux-64=$* gcc_impl_linux-64=$(GCC_$*)
	libraries=$(@D)/x86_64-conda-linux-gnu/sysroot/lib64; printf '%s\n' '#!/bin/sh' \
		"exec $(@D)/bin/x86_64-conda-linux-gnu-gcc \"\$$@\" \
		-Wl,--disable-new-dtags,-rpath,$$libraries,--dynamic-linker,$$libraries/ld-linux-x86-64.so.2" >$@
	chmod +x $@

# Debian's musl has no headers of the kernel.
$(SYSTEMS)/musl/cc:
	mkdir -p $(@D)/include
	ln -sf -t $(@D)/include $(addprefix /usr/include/,linux asm-generic $(shell gcc -print-multiarch)/asm)
	printf '%s\n' '#!/bin/sh' 'exec musl-gcc -idirafter $(@D)/include "$$@"' >$@
	chmod +x $@

# As Alpine has them. RHEL 8 has neither libbpf 1 nor Zydis 4.
$(SYSTEMS)/musl/libraries: OPTIONAL := libbpf zycore-c zydis
$(SYSTEMS)/%/libraries: | $(SYSTEMS)/%/cc
	CC=$(@D)/cc tests/systems/build-libraries $@ $(OPTIONAL)

# The fault injector of tests/systems/shortages.bats.
test-programs: $(BUILD)/targets/starve.so

$(BUILD)/targets/starve.so: tests/systems/starve.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O1 -shared -fPIC -o $@ $< -ldl
