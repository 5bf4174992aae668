# The in-kernel programs. Each NAME.bpf.c is compiled once for any CPU, and its loader embeds it.
BPF_CC ?= clang
# yes or no. `make setup GOAL` gets here before it has installed anything.
BPF ?= $(if $(filter setup,$(MAKECMDGOALS)),yes,$(shell \
	command -v $(BPF_CC) >/dev/null && command -v llvm-strip >/dev/null && \
	echo '_Static_assert(LIBBPF_MAJOR_VERSION >= 1, "");' | \
	$(CC) $(CPPFLAGS) -include bpf/libbpf_version.h -fsyntax-only -xc - 2>/dev/null && \
	echo yes || echo no))
override BPF := $(BPF)
BPF_FLAGS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Icommon \
	-idirafter /usr/include/$(shell gcc -print-multiarch)
comma := ,
BPF_OBJECTS := $(BPF_SOURCES:common/%.c=$(BUILD)/bpf/%.o)

# A file that includes the loader's header needs libbpf. In a build without that, the absent.c of
# its folder takes its place.
BPF_STAND_IN := $(filter %/absent.c,$(LIBRARY_SOURCES))
BPF_LOADERS := $(filter-out $(BPF_STAND_IN),$(sort $(filter common/bpf/%,$(LIBRARY_SOURCES)) \
	$(shell grep -l '"probes/loader.h"' $(LIBRARY_SOURCES))))
BPF_LEFT_OUT := $(if $(filter yes,$(BPF)),$(BPF_STAND_IN),$(BPF_LOADERS))
BPF_LIBS := $(if $(filter yes,$(BPF)),-lbpf)

# So that the archive is made again when the choice changes.
$(BUILD)/obj/libcommon.a: $(BUILD)/obj/bpf.$(BPF)
$(BUILD)/obj/bpf.yes $(BUILD)/obj/bpf.no:
	@mkdir -p $(@D) && rm -f $(@D)/bpf.yes $(@D)/bpf.no && touch $@
	@$(if $(BPF_LIBS),,echo 'Building without the BPF engines, which need clang, llvm and libbpf 1.')

# Only the BTF is needed of the debugging information.
$(BUILD)/bpf/%.o: common/%.c mk/bpf.mk
	@mkdir -p $(@D)
	$(BPF_CC) $(BPF_FLAGS) -Wall -Wextra -Werror -MMD -MP -MT $@ -MF $(@:.o=.d) -c -o $@ $<
	llvm-strip --strip-debug $@

$(call objects,$(BPF_LOADERS)): $(BPF_OBJECTS)
$(call objects,$(BPF_LOADERS)): COMPILE += $(addprefix -Wa$(comma)-I,$(sort $(dir $(BPF_OBJECTS))))

-include $(BPF_OBJECTS:.o=.d)
