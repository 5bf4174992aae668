# The in-kernel programs. Each NAME.bpf.c is compiled once for any CPU, and its loader embeds it.
BPF_CC ?= clang
BPF_FLAGS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Icommon \
	-idirafter /usr/include/$(shell gcc -print-multiarch)
BPF_OBJECTS := $(BPF_SOURCES:common/bpf/%.c=$(BUILD)/bpf/%.o)

# Only the BTF is needed of the debugging information.
$(BUILD)/bpf/%.o: common/bpf/%.c mk/bpf.mk
	@mkdir -p $(@D)
	$(BPF_CC) $(BPF_FLAGS) -Wall -Wextra -Werror -MMD -MP -MT $@ -MF $(@:.o=.d) -c -o $@ $<
	llvm-strip --strip-debug $@

$(call objects,$(filter common/bpf/%,$(LIBRARY_SOURCES))): $(BPF_OBJECTS)
$(BUILD)/obj/common/bpf/%.o: COMPILE += -Wa,-I$(BUILD)/bpf

-include $(BPF_OBJECTS:.o=.d)
