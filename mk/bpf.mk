# The in-kernel programs. Each NAME.bpf.c is compiled once for any CPU, and its loader embeds it.
BPF_FLAGS = -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Icommon $(LIBRARY_CFLAGS) \
	-idirafter /usr/include/$(shell gcc -print-multiarch 2>/dev/null)
# -Werror is part of the check of names in probes/names.h.
BPF_COMPILE = $(BPF_CC) $(BPF_FLAGS) -Wall -Wextra -Werror
comma := ,
BPF_OBJECTS := $(BPF_SOURCES:common/%.c=$(BUILD)/bpf/%.o)

# A file that includes the loader's header needs libbpf. In a build without that, the absent.c of
# its folder takes its place. perf's breakpoints serve only the BPF engine, and need newer headers.
BPF_STAND_IN := $(filter %/absent.c,$(LIBRARY_SOURCES))
BPF_LOADERS := $(filter-out $(BPF_STAND_IN),$(sort $(filter common/trace/bpf/%,$(LIBRARY_SOURCES)) \
	$(shell grep -l '"probes/loader.h"' $(LIBRARY_SOURCES))))
BPF_LEFT_OUT := $(if $(filter yes,$(BPF)),$(BPF_STAND_IN),$(BPF_LOADERS) common/probes/breakpoint_events.c)

# Only the BTF is needed of the debugging information.
$(BUILD)/bpf/%.o: common/%.c mk/bpf.mk
	@mkdir -p $(@D)
	$(BPF_COMPILE) -MMD -MP -MT $@ -MF $(@:.o=.d) -c -o $@ $<
	llvm-strip --strip-debug $@

$(call objects,$(BPF_LOADERS)): $(BPF_OBJECTS)
$(call objects,$(BPF_LOADERS)): COMPILE += $(addprefix -Wa$(comma)-I,$(sort $(dir $(BPF_OBJECTS))))

-include $(BPF_OBJECTS:.o=.d)
