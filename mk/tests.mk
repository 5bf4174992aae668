# A folder named targets has programs to look at, and one named unit has programs that call the
# library. Those right under tests/ are shared. An area's other rules are in tests/AREA/rules.mk.
TARGET_CFLAGS ?= -O1 -g
fixtures = $(wildcard tests/$(1) tests/*/$(1))
fixture_names = $(basename $(notdir $(call fixtures,$(1)/*.c)))
TARGET_PROGRAMS := $(addprefix $(BUILD)/targets/,$(call fixture_names,targets))
UNIT_PROGRAMS := $(addprefix $(BUILD)/targets/unit-,$(call fixture_names,unit))
TARGET_HEADERS := $(call fixtures,targets/*.h)
UNIT_HEADERS := $(call fixtures,unit/*.h)

.PHONY: test test-crowd test-install test-install-short test-sanitized test-programs targets

targets: $(TARGET_PROGRAMS)
test-programs: all targets $(UNIT_PROGRAMS)

test: test-programs
	BUILD=$(BUILD) tests/run $(TESTS)

# Hosts of thousands of processes, and other cases that are too slow for every run.
test-crowd: test-programs
	BUILD=$(BUILD) BATS_TEST_TIMEOUT=300 tests/run $(or $(TESTS),tests/crowd)

# These tests have builds to wait for.
test-install-short: INSTALL_FILTER := --filter-tags '!thorough'
test-install test-install-short: test-programs static
	BUILD=$(BUILD) BATS_TEST_TIMEOUT=900 tests/run $(INSTALL_FILTER) $(or $(TESTS),tests/install)

# Static runtimes, because with gcc's shared ones UBSan ignores log_path, on which tests/run relies.
test-sanitized: $(BUILD)/obj/tests/lib/sanitizer.o
	SANITIZED=1 $(MAKE) test BUILD=$(BUILD)/sanitized LDLIBS=$< \
		CFLAGS='-O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined' \
		LDFLAGS='-static-libasan -static-libubsan'

# Never with the sanitizers, whose own mappings and calls would drown a target's.
$(TARGET_PROGRAMS): $(BUILD)/targets/%: $$(call fixtures,targets/$$*.c) $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall $(TARGET_CFLAGS) -pthread -o $@ $<

$(UNIT_PROGRAMS): $(BUILD)/targets/unit-%: $$(call fixtures,unit/$$*.c) $(UNIT_HEADERS) $(ARCHIVES)
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) -Wl,--as-needed -o $@ $< $(ARCHIVES) $(CLI_LIBS) $(LIBRARY_LIBS) $(LDLIBS)

include $(sort $(wildcard tests/*/rules.mk))
