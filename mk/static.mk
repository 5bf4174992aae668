# Tools that need nothing of the machine they are copied to, in $(STATIC)/CPU. They share their
# objects with the ordinary build, or for the other CPU with the guests' cross build.
STATIC ?= $(BUILD)/static
STATIC_CPUS ?= x86_64 aarch64
NATIVE_CPU := $(shell uname -m)
ZYDIS_SOURCE := $(STATIC)/zydis

.PHONY: static static-programs $(STATIC_CPUS:%=static-%)

static: $(STATIC_CPUS:%=static-%)

static-$(NATIVE_CPU): static-programs

$(patsubst %,static-%,$(filter-out $(NATIVE_CPU),$(STATIC_CPUS))): static-%: \
		guest-root-$$(DEBIAN_ARCH_$$*) $(if $(ZYDIS_LIBS),$(ZYDIS_SOURCE))
	$(MAKE) $(call cross,$*) STATIC=$(STATIC) STATIC_CPU=$* static-programs

STATIC_CPU := $(NATIVE_CPU)
STATIC_OBJ := $(BUILD)/obj/static
# Linked before the archives, these take the place of their namesakes there.
STATIC_OBJECTS := $(patsubst %.c,$(STATIC_OBJ)/%.o,\
	common/cli/standalone.c common/sources/elfcore/codecs.c common/symbols/debuginfod.c)
ZYDIS_OBJECTS := $(if $(ZYDIS_LIBS),$(patsubst %,$(STATIC_OBJ)/zydis/%.o,Decoder DecoderData Register SharedData))
STATIC_LIBS = $(call once,STATIC_LIBS,$(call flags,--static --libs $(ALL_MODULES)) -liberty)

static-programs: $(PROGRAMS:%=$(STATIC)/$(STATIC_CPU)/%)

# Debian has Zydis only as a shared library.
$(ZYDIS_SOURCE):
	mk/fetch-source $(@D) $(@F)

$(STATIC_OBJ)/zydis/%.o: | $(ZYDIS_SOURCE)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -w -fPIC -ffunction-sections -fdata-sections -DNDEBUG \
		-DZYDIS_STATIC_BUILD -DZYCORE_STATIC_BUILD -I$(ZYDIS_SOURCE)/include -I$(ZYDIS_SOURCE)/src \
		-c -o $@ $(ZYDIS_SOURCE)/src/$*.c

$(STATIC_OBJ)/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -DPROCTOOLS_STATIC -MMD -MP -c -o $@ $<

$(STATIC_OBJ)/libeu.a: $(STATIC_OBJ)/common/symbols/elfutils_trees.o
	$(AR) rcs $@ $<

# glibc warns of each function that might load a library. standalone.c sees to it that none does.
$(STATIC)/$(STATIC_CPU)/%: $$(call objects,$$(call program_sources,$$*)) \
		$(STATIC_OBJECTS) $(ARCHIVES) $(ZYDIS_OBJECTS) | $(STATIC_OBJ)/libeu.a
	@mkdir -p $(@D)
	said=$$($(LINK) -static -s -Wl,--wrap=dlopen,--wrap=iconv_open -o $@ $^ $(STATIC_LIBS) $| 2>&1) || \
		{ echo "$$said" >&2; exit 1; }

-include $(STATIC_OBJECTS:.o=.d)
