# tests/targets are programs to look at; tests/unit are programs that call the library.
TARGET_CFLAGS ?= -O1 -g
TARGET_PROGRAMS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/targets/*.c))
UNIT_PROGRAMS := $(patsubst tests/unit/%.c,$(BUILD)/targets/unit-%,$(wildcard tests/unit/*.c))

.PHONY: test test-programs targets

targets: $(TARGET_PROGRAMS)
test-programs: all targets $(UNIT_PROGRAMS)

test: test-programs
	BUILD=$(BUILD) tests/run $(TESTS)

# Never with the sanitizers, whose own mappings and calls would drown a target's.
$(BUILD)/targets/%: tests/targets/%.c $(wildcard tests/targets/*.h)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall $(TARGET_CFLAGS) -pthread -o $@ $<

$(BUILD)/targets/unit-%: tests/unit/%.c $(wildcard tests/unit/*.h) $(ARCHIVES)
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) -Wl,--as-needed -o $@ $< $(ARCHIVES) $(CLI_LIBS) $(LIBRARY_LIBS) $(LDLIBS)
