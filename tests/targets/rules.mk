# The target of pstack's tests, built in each of the ways that an unwinder has to cope with.
STACKS_O0 := -O0 -g
STACKS_O2 := -O2 -g
# As Ubuntu and Fedora build.
STACKS_frames := -O2 -fno-omit-frame-pointer -mno-omit-leaf-frame-pointer -fstack-clash-protection
STACKS_fixed := -O2 -no-pie -fno-pie
STACKS_static := -O2 -static
STACKS_debug-frame := -O2 -g -fno-asynchronous-unwind-tables -fomit-frame-pointer
STACKS_no-rules := -O2 -fno-asynchronous-unwind-tables -fno-unwind-tables -fno-omit-frame-pointer
STACKS_musl := -O2
STACKS_musl-static := -O0 -static
STACKS_signed := -O2 -mbranch-protection=pac-ret

MACHINE := $(shell $(CC) -dumpmachine)
STACKS := O0 debug-frame no-rules $(if $(filter aarch64-%,$(MACHINE)),signed)
# A cross build has neither musl nor C++.
ifeq ($(findstring /guest/,$(BUILD)),)
STACKS += O2 frames fixed static musl musl-static c++-O0 c++-O2
endif

targets: $(STACKS:%=$(BUILD)/targets/stacks-%)

$(BUILD)/targets/stacks-%: tests/targets/stacks.c tests/targets/target.h tests/targets/rules.mk
	@mkdir -p $(@D)
	$(if $(filter musl%,$*),musl-gcc,$(CC)) -std=gnu11 -D_GNU_SOURCE $(STACKS_$*) -pthread -o $@ $<

$(BUILD)/targets/stacks-c++-%: tests/targets/stacks.cc tests/targets/rules.mk
	@mkdir -p $(@D)
	$(CXX) $(STACKS_$*) -pthread -o $@ $<

$(BUILD)/targets/hard_to_probe: TARGET_CFLAGS += -O0

# The writer of illumos cores and /proc directories is built once for each ABI; amd64 is the plain one.
targets: $(addprefix $(BUILD)/targets/illumos-,i386 sparc sparcv9)

$(BUILD)/targets/illumos-%: tests/targets/illumos.c $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall $(TARGET_CFLAGS) -DFOR_$* -o $@ $<

# The blocking calls are visited with frame pointers, and without.
targets: $(BUILD)/targets/one_call-O0
$(BUILD)/targets/one_call: TARGET_CFLAGS += -O2
$(BUILD)/targets/one_call-O0: tests/targets/one_call.c $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O0 -g -o $@ $<
