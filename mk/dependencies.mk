# The libraries that we link, and the two parts that a build can do without.
PKG_CONFIG ?= pkg-config
MODULES := libdw libelf liblzma zlib libbsd libcap
# These are loaded when a core needs them, so only their headers are used.
CODEC_MODULES := libzstd liblz4
CLI_MODULES := jansson

# compiles HEADERS,EXPRESSION: yes or no.
compiles = $(shell echo 'unsigned long size = sizeof($(2));' | $(CC) $(CPPFLAGS) \
	$(addprefix -include ,$(1)) -fsyntax-only -xc - 2>/dev/null && echo yes || echo no)
# once VARIABLE,VALUE: caches the value, so that it is computed only for a goal that needs it, and once.
once = $(eval $(1) := $(2))$($(1))
flags = $(shell $(PKG_CONFIG) $(1))$(if $(filter 0,$(.SHELLSTATUS)),,\
	$(error A library is missing. Run `make setup all`, or see docs/install.md))

BPF_CC ?= clang
BPF ?= $(if $(shell command -v $(BPF_CC) >/dev/null && command -v llvm-strip >/dev/null && \
	$(PKG_CONFIG) --atleast-version=1 libbpf && echo found),$(call compiles,linux/perf_event.h,\
	((struct perf_event_attr *)0)->sig_data),no)
override BPF := $(BPF)
BPF_MODULES := $(if $(filter yes,$(BPF)),libbpf)

# Neither Zydis nor libiberty has a file for pkg-config.
ZYDIS ?= $(call compiles,Zydis/Zydis.h,&ZydisDecoderDecodeFull)
override ZYDIS := $(ZYDIS)
ZYDIS_LIBS := $(if $(filter yes,$(ZYDIS)),-lZydis)
ZYDIS_LEFT_OUT := $(patsubst %,common/arch/x86_%.c,$(if $(ZYDIS_LIBS),without_zydis,access code emulate))

LEFT_OUT = $(BPF_LEFT_OUT) $(ZYDIS_LEFT_OUT)
ALL_MODULES := $(CLI_MODULES) $(BPF_MODULES) $(MODULES) $(CODEC_MODULES)
LIBRARY_CFLAGS = $(call once,LIBRARY_CFLAGS,$(patsubst -I%,-isystem %,$(call flags,--cflags $(ALL_MODULES))))
# Before 2.34, glibc has dlopen and message queues in libraries of their own.
LIBRARY_LIBS = $(call once,LIBRARY_LIBS,$(call flags,--libs $(BPF_MODULES) $(MODULES)) -liberty $(ZYDIS_LIBS) -ldl -lrt)
CLI_LIBS = $(call once,CLI_LIBS,$(call flags,--libs $(CLI_MODULES)))

# The tables of calls hold thousands of pointers, whose relocations a tool reads at each start. Packed,
# they take a thirtieth of the room. That needs glibc 2.36, and a linker that can do it for this CPU.
PACKING := -Wl,-z,pack-relative-relocs
packing_complaints = $(shell echo 'int main(void) { return sizeof(char[__GLIBC_MINOR__ - 36]); }' | \
	$(CC) $(LDFLAGS) $(PACKING) -include stdlib.h -o /dev/null -xc - 2>&1 || echo failed)
PACKING_FLAGS = $(call once,PACKING_FLAGS,$(if $(packing_complaints),,$(PACKING)))

# So that the archive is made again when the choice changes.
PARTS := $(BUILD)/obj/parts.bpf-$(BPF).zydis-$(ZYDIS)
$(BUILD)/obj/libcommon.a: $(PARTS)
$(PARTS):
	@mkdir -p $(@D) && rm -f $(@D)/parts.* && touch $@
	@$(if $(BPF_MODULES),,echo 'Building without the BPF engines, which need clang, llvm and libbpf 1.')
	@$(if $(ZYDIS_LIBS),,echo 'Building without the decoder of x86 instructions, which needs Zydis 4.')
