# Each check of each file leaves a stamp when it passes. FILES picks files or directories.
FILES ?= $(filter-out $(BUILD) build,$(wildcard * .ci))
STAMPS := $(BUILD)/lint

.PHONY: lint lint-stamps format

# Every finding in one run, on every core unless the caller has said how many.
lint:
	@$(MAKE) --no-print-directory --silent --keep-going --output-sync \
		$(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc)) lint-stamps

ifneq ($(filter lint-stamps format,$(MAKECMDGOALS)),)
# The copies of what a release had must not change, so no rule applies to them.
LINTED := $(patsubst ./%,%,$(shell find $(FILES) -type f -not -path '$(BUILD)/*' \
	-not -path 'tests/release/*/*'))
ifeq ($(LINTED),)
$(error FILES names no file)
endif
LINTED_C := $(filter %.c %.h %.cc,$(LINTED))
LINTED_SHELL := $(sort $(filter %.bats %.bash %.sh,$(LINTED)) \
	$(shell awk '/^.!.*[\/ ](ba)?sh$$/ { print FILENAME } { nextfile }' $(LINTED)))
stamps = $(2:%=$(STAMPS)/%.$(1))

lint-stamps: $(call stamps,format,$(LINTED_C)) \
	$(call stamps,shellcheck,$(LINTED_SHELL)) \
	$(call stamps,flake8,$(filter %.py,$(LINTED))) \
	$(call stamps,mandoc,$(filter $(addprefix man/%.,1 3 5 7),$(LINTED))) \
	$(call stamps,layers,$(filter $(addsuffix /%,common companions $(TOOLS)),\
		$(filter %.c %.h %.def,$(LINTED)))) \
	$(call stamps,warnings,$(filter $(SOURCES),$(LINTED))) \
	$(call stamps,tidy,$(filter %.c,$(LINTED)))

format:
	clang-format -i $(LINTED_C)

-include $(call stamps,d,$(filter %.c,$(LINTED)))
endif

define check
@mkdir -p $(@D)
$(1)
@touch $@
endef

$(STAMPS)/%.format: % .clang-format
	$(call check,clang-format --dry-run --Werror $<)

$(STAMPS)/%.shellcheck: % .shellcheckrc $(wildcard tests/*/*.bash)
	$(call check,shellcheck --external-sources --format=gcc $<)

$(STAMPS)/%.flake8: %
	$(call check,/usr/bin/python3 -m flake8 --max-line-length=100 $<)

$(STAMPS)/%.layers: % mk/layers.txt mk/check_layers.py
	$(call check,mk/check_layers.py mk/layers.txt $<)

# -Wstyle leaves out the BSDs' house rules. Any message fails, except those that tell
# which manuals this machine has installed.
$(STAMPS)/%.mandoc: %
	$(call check,! mandoc -Tlint -Wstyle $< 2>&1 | grep -vE 'referenced manual not found|outdated mandoc.db')

# From a real compilation: several of gcc's warnings come from its optimizer.
$(STAMPS)/%.c.warnings: $(BUILD)/obj/%.o
	$(call check,cat $<.said && test ! -s $<.said)

# The static analyzer shares clang-tidy's parse. It is for the source alone: the tests' programs
# leak and crash on purpose.
# Left out: the call for C11's Annex K functions, which glibc lacks, and the order of fields.
ANALYZER_CHECKS := clang-analyzer-*,-*.DeprecatedOrUnsafeBufferHandling,-*.performance.Padding
# How far it explores each function. Its own default, 225000, takes six times as long.
ANALYZER_NODES ?= 35000
ANALYZER := --checks='$(ANALYZER_CHECKS)' \
	$(addprefix --extra-arg=,-Xclang -analyzer-config -Xclang max-nodes=$(ANALYZER_NODES))
$(STAMPS)/tests/%.tidy: ANALYZER :=

$(STAMPS)/%.tidy: % .clang-tidy mk/lint.mk
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(CPPFLAGS) -MM -MP -MT $@ -MF $(@:.tidy=.d) $<
	$(call check,clang-tidy --quiet $(ANALYZER) $< -- $(LANGUAGE) $(CPPFLAGS) -fno-caret-diagnostics)

$(STAMPS)/%.bpf.c.tidy: %.bpf.c .clang-tidy mk/lint.mk $(call find,common,*.bpf.h) $(call find,common,*records.h)
	$(call check,clang-tidy --quiet $(ANALYZER) $< -- $(BPF_FLAGS) -fno-caret-diagnostics)
