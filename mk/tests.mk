# tests/targets are programs to look at; tests/unit are programs that call the library.
TARGET_CFLAGS ?= -O1 -g
TARGET_PROGRAMS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/targets/*.c))
UNIT_PROGRAMS := $(patsubst tests/unit/%.c,$(BUILD)/targets/unit-%,$(wildcard tests/unit/*.c))

.PHONY: test test-install test-sanitized test-programs targets

targets: $(TARGET_PROGRAMS)
test-programs: all targets $(UNIT_PROGRAMS)

test: test-programs
	BUILD=$(BUILD) tests/run $(TESTS)

# These tests have builds to wait for.
test-install: test-programs static
	BUILD=$(BUILD) BATS_TEST_TIMEOUT=900 tests/run $(or $(TESTS),tests/install)

# Static runtimes, because with gcc's shared ones UBSan ignores log_path, on which tests/run relies.
test-sanitized: $(BUILD)/obj/tests/lib/sanitizer.o
	SANITIZED=1 $(MAKE) test BUILD=$(BUILD)/sanitized LDLIBS=$< \
		CFLAGS='-O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined' \
		LDFLAGS='-static-libasan -static-libubsan'

# Never with the sanitizers, whose own mappings and calls would drown a target's.
$(BUILD)/targets/%: tests/targets/%.c $(wildcard tests/targets/*.h)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall $(TARGET_CFLAGS) -pthread -o $@ $<

$(BUILD)/targets/unit-%: tests/unit/%.c $(wildcard tests/unit/*.h) $(ARCHIVES)
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) -Wl,--as-needed -o $@ $< $(ARCHIVES) $(CLI_LIBS) $(LIBRARY_LIBS) $(LDLIBS)

# Takes facilities of the kernel away from a tool: see WITHOUT in tests/run.
test-programs: $(BUILD)/targets/without.so
$(BUILD)/targets/without.so: tests/mock/preload.c tests/targets/facilities.h
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O1 -g -shared -fPIC -o $@ $< -ldl

# The blocking calls are visited with frame pointers, and without.
targets: $(BUILD)/targets/one_call-O0
$(BUILD)/targets/one_call: TARGET_CFLAGS += -O2
$(BUILD)/targets/one_call-O0: tests/targets/one_call.c $(wildcard tests/targets/*.h)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O0 -g -o $@ $<

# At -O1 gcc would turn its recursion into a loop, and inline strlen.
$(BUILD)/targets/functions: TARGET_CFLAGS += -O0 -fno-builtin
