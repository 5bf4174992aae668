# Everything that is built goes under $(BUILD). See README.md for the targets.
VERSION := 0.1.0
BUILD ?= build
TOOLS := pstack pmap pfiles pcred pflags ptime pwatch truss
# A companion is one file, or a folder with a main.c.
COMPANIONS := $(patsubst companions/%.c,%,$(wildcard companions/*.c)) \
	$(patsubst companions/%/main.c,%,$(wildcard companions/*/main.c))
PROGRAMS := $(TOOLS) $(COMPANIONS)

# `make setup GOAL` reads the rest only once the compilers and libraries are there to be asked.
ifneq ($(filter setup,$(MAKECMDGOALS)),)
include mk/setup.mk
else

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wvla
LANGUAGE = -std=gnu11 -D_GNU_SOURCE -DPROCTOOLS_VERSION='"$(VERSION)"' -Icommon -I. $(LIBRARY_CFLAGS)
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -pthread -fPIC \
	-fno-semantic-interposition -ffunction-sections -fdata-sections
# A tool loads only the libraries that it calls. musl gives a thread 128 KB of stack unless the
# program asks for more.
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread -Wl,--as-needed,--gc-sections,-z,stack-size=8388608

find = $(sort $(shell find $(1) -name '$(2)'))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
STATIC_SOURCES := common/cli/standalone.c common/symbols/elfutils_trees.c
CLI_SOURCES := $(filter-out $(STATIC_SOURCES),$(call find,common/cli,*.c))
BPF_SOURCES := $(call find,common,*.bpf.c)
LIBRARY_SOURCES := $(filter-out $(CLI_SOURCES) $(BPF_SOURCES) $(STATIC_SOURCES),$(call find,common,*.c))
SOURCES := $(LIBRARY_SOURCES) $(CLI_SOURCES) $(STATIC_SOURCES) $(call find,$(TOOLS) companions,*.c)
# pargs, penv and pauxv are three ways into one report.
program_sources = $(wildcard $(1)/*.c companions/$(1).c companions/$(1)/*.c \
	$(if $(filter pargs penv pauxv,$(1)),companions/startup/*.c))
ARCHIVES := $(BUILD)/obj/libcli.a $(BUILD)/obj/libcommon.a

.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:
.PHONY: all clean

all: $(PROGRAMS:%=$(BUILD)/bin/%)

# The compiler's messages are kept for lint, which would otherwise have to compile everything again.
$(BUILD)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $< 2>$@.said || { cat $@.said >&2; exit 1; }
	@cat $@.said >&2

$(BUILD)/obj/libcommon.a: $$(call objects,$$(filter-out $$(LEFT_OUT),$(LIBRARY_SOURCES)))
$(BUILD)/obj/libcli.a: $(call objects,$(CLI_SOURCES))
$(ARCHIVES):
	@rm -f $@
	$(AR) qcs $@ $(filter %.o,$^)

$(BUILD)/bin/%: $$(call objects,$$(call program_sources,$$*)) $(ARCHIVES)
	@mkdir -p $(@D)
	$(LINK) $(PACKING_FLAGS) -o $@ $^ $(CLI_LIBS) $(LIBRARY_LIBS) $(LDLIBS)

clean:
	rm -rf $(BUILD)

include mk/dependencies.mk $(filter-out mk/dependencies.mk mk/setup.mk,$(sort $(wildcard mk/*.mk)))
-include $(SOURCES:%.c=$(BUILD)/obj/%.d)

endif
