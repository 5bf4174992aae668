# The builds of tests/debug_data/programs. Each word of a name adds its flags to the build.
ODD_BUILDS := $(BUILD)/odd-builds
ODD_SOURCES := tests/debug_data/programs

ODD_gcc := gcc
ODD_clang := clang
ODD_4 := -gdwarf-4
ODD_5 := -gdwarf-5
ODD_gold := -fuse-ld=gold
ODD_lld := -fuse-ld=lld
ODD_sections := -ffunction-sections -fdata-sections
ODD_frames := -fno-asynchronous-unwind-tables -fno-unwind-tables -fomit-frame-pointer
ODD_compressed := -gz
ODD_inlining := -fsplit-dwarf-inlining
odd_compile = $(foreach word,$(subst -, ,$*),$(ODD_$(word))) -O1 -g -fPIE -pie \
	-Wl,--build-id -Wno-unused-command-line-argument

DISCARDED := gcc-5-sections gcc-4-gold clang-5-lld-sections clang-4-sections-frames
SPLIT := gcc-4 gcc-5-compressed clang-4-inlining clang-5-sections
FOLDED := gcc-gold clang-lld

.PHONY: odd-builds
test: $(if $(TESTS),,odd-builds)
odd-builds: $(DISCARDED:%=$(ODD_BUILDS)/discarded-%) $(SPLIT:%=$(ODD_BUILDS)/split-%/program) \
	$(FOLDED:%=$(ODD_BUILDS)/folded-%) $(ODD_BUILDS)/labels.so $(ODD_BUILDS)/plain

$(ODD_BUILDS)/plain: $(ODD_SOURCES)/counter.c
	@mkdir -p $(@D)
	gcc -O1 -g -Wl,--build-id -o $@ $<

# With a section for each function the dead code is in the live code's unit, and else in its own.
$(ODD_BUILDS)/discarded-%: $(ODD_SOURCES)/counter.c $(ODD_SOURCES)/unused.c
	@mkdir -p $(@D)
	$(odd_compile) -Wl,--gc-sections -o $@ \
		$(if $(findstring sections,$*),-DDISCARD,$(ODD_SOURCES)/unused.c) $<

$(ODD_BUILDS)/folded-%: $(ODD_SOURCES)/folded.cc
	@mkdir -p $(@D)
	$(odd_compile) -fno-exceptions -ffunction-sections -DOTHER_UNIT -c -o $@.o $<
	$(odd_compile) -fno-exceptions -ffunction-sections -Wl,--icf=all -o $@ $@.o $<

# The directory of compilation is one that no machine has. gcc's DWARF 5 gets no package: GNU's
# dwp knows only DWARF 4, and llvm-dwp 14 never ends on it.
$(ODD_BUILDS)/split-%/program: $(ODD_SOURCES)/counter.c $(ODD_SOURCES)/unused.c
	@mkdir -p $(@D)
	cd $(@D) && $(odd_compile) -gsplit-dwarf -fdebug-prefix-map=$$PWD=/nowhere/build -c $(abspath $^)
	$(odd_compile) -o $@ $(@D)/unused.o $(@D)/counter.o
	$(if $(findstring gcc-5,$*),,cd $(@D) && \
		$(if $(findstring gcc,$*),dwp,llvm-dwp) -o package unused.dwo counter.dwo)

$(ODD_BUILDS)/labels.so: $(ODD_SOURCES)/labels.s
	@mkdir -p $(@D)
	gcc -shared -nostdlib -Wl,--build-id,-z,noexecstack -o $@ $<
