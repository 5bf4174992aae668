# The QEMU guests. docs/testing.md says which tests run in them.
GUESTS := x86_64 aarch64
GUEST_BUILD := $(BUILD)/guest
# Kernels and packages. Several checkouts can share one.
GUEST_CACHE ?= $(GUEST_BUILD)/debian
RUN_GUESTS = BUILD=$(BUILD) tests/guest/run
DEBIAN_ARCH_x86_64 := amd64
DEBIAN_ARCH_aarch64 := arm64
guest_root = $(abspath $(GUEST_BUILD))/$(DEBIAN_ARCH_$(1))$(GUEST_SUITE:%=-%)/root
# cross CPU: the settings of a build for it, against its guest's libraries.
cross = BUILD=$(GUEST_BUILD)/$(1) AR=$(1)-linux-gnu-ar CFLAGS='$(CFLAGS) -g1' \
	CC='$(1)-linux-gnu-gcc --sysroot=$(call guest_root,$(1))' \
	PKG_CONFIG='env PKG_CONFIG_LIBDIR=$(call guest_root,$(1))/usr/lib/$(1)-linux-gnu/pkgconfig \
		PKG_CONFIG_SYSTEM_LIBRARY_PATH=/usr/lib/$(1)-linux-gnu pkg-config'

.PHONY: test-guests $(GUESTS:%=test-guest-%) $(GUESTS:%=guest-%) guest-i386 \
	guest-root-amd64 guest-root-arm64

test-guests: $(GUESTS:%=guest-%)
	$(RUN_GUESTS) '$(GUESTS)' $(TESTS)

$(GUESTS:%=test-guest-%): test-guest-%: guest-%
	$(RUN_GUESTS) $* $(TESTS)

guest-root-amd64 guest-root-arm64: guest-root-%:
	tests/guest/fetch $* $(GUEST_CACHE) $(GUEST_BUILD)/$*$(GUEST_SUITE:%=-%)

guest-x86_64: guest-root-amd64 test-programs guest-i386

guest-i386:
	$(MAKE) BUILD=$(GUEST_BUILD)/i386 CC=i686-linux-gnu-gcc targets

guest-aarch64: guest-root-arm64
	$(MAKE) $(call cross,aarch64) test-programs
