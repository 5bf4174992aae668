# libproctools as other programs get it. The tools link libcommon.a, which hides nothing.
# The compiler knows the one for its target.
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)

SONAME := libproctools.so.1
VERSION_SCRIPT := common/libproctools.map
EXPORTS = $(shell sed -n 's/^ *\(proc_[a-z0-9_]*\);$$/\1/p' $(VERSION_SCRIPT))
LIBRARIES := $(BUILD)/lib/libproctools.a $(BUILD)/lib/$(SONAME)
# No export leads to these.
PUBLIC_SOURCES := $(filter-out common/microstates/% common/session/% common/trace/% \
	common/watch/% common/holders/% common/waits/% $(LEFT_OUT),$(LIBRARY_SOURCES))
# The library never prints, so it has a build of its own of the file that would.
SILENCED := $(filter common/probes/log.c,$(PUBLIC_SOURCES))
LIBRARY_INPUTS := $(call objects,$(filter-out $(SILENCED),$(PUBLIC_SOURCES)) $(SILENCED:%=library/%)) \
	$(VERSION_SCRIPT) mk/library.mk $(PARTS)

.PHONY: install-library

all: $(LIBRARIES)

$(BUILD)/obj/library/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -DPROCTOOLS_LIBRARY -c -o $@ $<

# nodelete: the library keeps a thread, whose code dlclose must not unmap.
# clang leaves a sanitizer's own symbols for the program to define.
$(BUILD)/lib/$(SONAME): $(LIBRARY_INPUTS)
	@mkdir -p $(@D)
	$(LINK) -shared -Wl,-soname,$(SONAME),-z,nodelete \
		-Wl,--version-script,$(VERSION_SCRIPT),--no-undefined-version \
		$(if $(filter -fsanitize=%,$(CFLAGS)),,-z defs) \
		-o $@ $(filter %.o,$^) $(LIBRARY_LIBS) $(LDLIBS)
	ln -sf $(SONAME) $(@D)/libproctools.so

# One object, so that every name but the exports can be local. --unique keeps each function in a
# section of its own, even where two have one name, for the user's --gc-sections.
$(BUILD)/obj/proctools.o: $(LIBRARY_INPUTS)
	$(CC) -r -nostdlib -Wl,--unique,--force-group-allocation,--gc-sections \
		$(if $(filter -flto%,$(CFLAGS)),-flinker-output=nolto-rel -ffunction-sections) \
		$(EXPORTS:%=-Wl,--require-defined=%) -o $@ $(filter %.o,$^)
	$(OBJCOPY) $(EXPORTS:%=--keep-global-symbol=%) $@

$(BUILD)/lib/libproctools.a: $(BUILD)/obj/proctools.o
	@mkdir -p $(@D)
	@rm -f $@
	$(AR) qcs $@ $<

install-library: $(LIBRARIES)
	install -D -m 644 -t '$(DESTDIR)$(INCLUDEDIR)' common/proctools.h
	install -D -m 644 -t '$(DESTDIR)$(MANDIR)/man3' man/libproctools.3
	install -D -m 644 -t '$(DESTDIR)$(LIBDIR)' $(LIBRARIES)
	ln -sf $(SONAME) '$(DESTDIR)$(LIBDIR)/libproctools.so'
	sed $(foreach name,PREFIX LIBDIR INCLUDEDIR VERSION LIBRARY_LIBS,-e 's|@$(name)@|$($(name))|') \
		common/proctools.pc.in | \
		install -D -m 644 /dev/stdin '$(DESTDIR)$(LIBDIR)/pkgconfig/proctools.pc'

# The tests' copies of the examples see nothing of the project but a trial installation.
TRIAL := $(abspath $(BUILD))/installed
TRIAL_PREFIX := /opt/proctools
TRIAL_PC := $(TRIAL)$(TRIAL_PREFIX)/lib/pkgconfig/proctools.pc
TRIAL_FLAGS = PKG_CONFIG_SYSROOT_DIR=$(TRIAL) $(PKG_CONFIG) --cflags --libs $(TRIAL_PC)
BUILD_EXAMPLE = $(CC) $(WARNINGS) $(CFLAGS) $(LDFLAGS) -o $@ $<

test-programs: $(BUILD)/targets/example-count-calls $(BUILD)/targets/example-breakpoint

$(TRIAL_PC): $(LIBRARIES) common/proctools.h common/proctools.pc.in man/libproctools.3
	rm -rf $(TRIAL)
	$(MAKE) install-library DESTDIR=$(TRIAL) PREFIX=$(TRIAL_PREFIX) LIBDIR=$(TRIAL_PREFIX)/lib \
		INCLUDEDIR=$(TRIAL_PREFIX)/include MANDIR=$(TRIAL_PREFIX)/share/man

$(BUILD)/targets/example-count-calls: examples/count-calls.c $(TRIAL_PC)
	@mkdir -p $(@D)
	$(BUILD_EXAMPLE) $$($(TRIAL_FLAGS))

$(BUILD)/targets/example-breakpoint: examples/breakpoint.c $(TRIAL_PC)
	@mkdir -p $(@D)
	$(BUILD_EXAMPLE) -Wl,--as-needed,--gc-sections \
		$$($(TRIAL_FLAGS) --static | sed 's/-lproctools/-l:libproctools.a/')
