# The QEMU guests. docs/testing.md says which tests run in them.
GUESTS := x86_64 aarch64
GUEST_BUILD := $(BUILD)/guest
# Kernels and packages. Several checkouts can share one.
GUEST_CACHE ?= $(GUEST_BUILD)/debian
RUN_GUESTS = BUILD=$(BUILD) tests/guest/run

.PHONY: test-guests $(GUESTS:%=test-guest-%) $(GUESTS:%=guest-%) guest-i386 \
	guest-root-amd64 guest-root-arm64

test-guests: $(GUESTS:%=guest-%)
	$(RUN_GUESTS) '$(GUESTS)' $(TESTS)

$(GUESTS:%=test-guest-%): test-guest-%: guest-%
	$(RUN_GUESTS) $* $(TESTS)

guest-root-amd64 guest-root-arm64: guest-root-%:
	tests/guest/fetch $* $(GUEST_CACHE) $(GUEST_BUILD)/$*

guest-x86_64: guest-root-amd64 test-programs guest-i386

guest-i386:
	$(MAKE) BUILD=$(GUEST_BUILD)/i386 CC=i686-linux-gnu-gcc targets

guest-aarch64: guest-root-arm64
	$(MAKE) BUILD=$(GUEST_BUILD)/aarch64 AR=aarch64-linux-gnu-ar \
		CC='aarch64-linux-gnu-gcc --sysroot=$(abspath $(GUEST_BUILD))/arm64/root' test-programs
