# libFuzzer targets. Only what reads foreign bytes is built again, with clang and the sanitizers;
# the rest comes from the ordinary archive.
FUZZ := $(BUILD)/fuzz
FUZZ_SECONDS ?= 300
FUZZ_TARGETS := core notes procdir procfs descriptors runtime
FUZZ_SHARED := tests/fuzz/queries.c tests/fuzz/overlay.c
FUZZED := $(filter $(addprefix common/,kernel/% process/% query/% sources/% stacks/% symbols/% util/% \
	arch/cpu.c arch/x86.c arch/aarch64.c syscall/sockaddr.c),$(LIBRARY_SOURCES))
FUZZ_FLAGS := -O0 -gline-tables-only -pthread -fsanitize=address,undefined,fuzzer-no-link \
	-fno-sanitize-recover=all -DARENA_BLOCK_SIZE=0
fuzz_objects = $(patsubst %.c,$(FUZZ)/obj/%.o,$(1))

.PHONY: fuzz fuzz-short fuzz-programs

fuzz-programs: $(FUZZ_TARGETS:%=$(FUZZ)/bin/%) $(BUILD)/bin/pcore test-programs go-builds

fuzz-short: fuzz-programs
	BUILD=$(BUILD) tests/fuzz/run short $(CAMPAIGNS)

fuzz: fuzz-programs
	BUILD=$(BUILD) tests/fuzz/run $(FUZZ_SECONDS) $(CAMPAIGNS)

$(FUZZ)/obj/%.o: %.c tests/fuzz/rules.mk
	@mkdir -p $(@D)
	clang $(LANGUAGE) $(FUZZ_FLAGS) -MMD -MP -c -o $@ $<

WRAPPED := target_file_open_in
$(FUZZ)/bin/runtime: private WRAPPED := read_thread_memory heap_read heap_read_fresh heap_number \
	copy_word

$(FUZZ)/bin/%: $(call fuzz_objects,tests/fuzz/%.c $(FUZZ_SHARED) $(FUZZED)) $(BUILD)/obj/libcommon.a
	@mkdir -p $(@D)
	clang $(FUZZ_FLAGS) -fsanitize=fuzzer -Wl,--as-needed $(WRAPPED:%=-Wl,--wrap=%) \
		-o $@ $^ $(LIBRARY_LIBS)

-include $(wildcard $(patsubst %.o,%.d,$(call fuzz_objects,$(FUZZED) $(wildcard tests/fuzz/*.c))))
