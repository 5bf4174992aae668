# The builds of tests/pstack/programs whose names pstack's tests look for. They are for this machine only.
SPECIMENS := $(BUILD)/specimens
SPECIMEN_SOURCES := tests/pstack/programs
SPECIMEN_CC = $(SPECIMEN_COMPILER) -O1 -g -Wl,--build-id $(SPECIMEN_FLAGS)
SPECIMEN_COMPILER := gcc
SPECIMEN_NAME := first
RUSTC ?= $(firstword $(wildcard /usr/bin/rustc) rustc)

C_SPECIMENS := $(addprefix $(SPECIMENS)/,first second no-id dwarf4 clang4 clang5 debug-frame split)
GO_SPECIMENS := $(addprefix $(SPECIMENS)/go-,plain stripped pie cgo)

.PHONY: c-specimens language-specimens

# Each test file also asks for its own, so that a run of other files need not wait for Go and Rust.
test: $(if $(TESTS),,c-specimens language-specimens)
c-specimens: $(C_SPECIMENS) $(SPECIMENS)/second.so
language-specimens: $(GO_SPECIMENS) \
	$(addprefix $(SPECIMENS)/,templates-g++ templates-clang++ rust-legacy rust-v0)

$(SPECIMENS)/second: private SPECIMEN_NAME := second
$(SPECIMENS)/no-id: private SPECIMEN_FLAGS := -Wl,--build-id=none
$(SPECIMENS)/dwarf4: private SPECIMEN_FLAGS := -gdwarf-4 -gz -no-pie
$(SPECIMENS)/clang4 $(SPECIMENS)/clang5: private SPECIMEN_COMPILER := clang
$(SPECIMENS)/clang4: private SPECIMEN_FLAGS := -gdwarf-4
$(SPECIMENS)/clang5: private SPECIMEN_FLAGS := -gdwarf-5 -ffunction-sections
$(SPECIMENS)/debug-frame: private SPECIMEN_FLAGS := -fno-asynchronous-unwind-tables -fno-unwind-tables
$(SPECIMENS)/split: private SPECIMEN_FLAGS := -gsplit-dwarf

$(C_SPECIMENS): $(SPECIMEN_SOURCES)/program.c $(SPECIMENS)/first.so
	$(SPECIMEN_CC) -DOWN_NAME=$(SPECIMEN_NAME)_own -Wl,-rpath,'$$ORIGIN' -o $@ $^

$(SPECIMENS)/%.so: $(SPECIMEN_SOURCES)/library.c
	@mkdir -p $(@D)
	$(SPECIMEN_CC) -DLIBRARY_NAME=$*_library -shared -fPIC -Wl,-soname,library.so -o $@ $<

$(SPECIMENS)/templates-%: $(SPECIMEN_SOURCES)/templates.cc
	@mkdir -p $(@D)
	$* -O1 -g -o $@ $<

# The older mangling cannot be asked for: it is the default of Debian's compiler.
$(SPECIMENS)/rust-%: $(SPECIMEN_SOURCES)/waiter.rs
	@mkdir -p $(@D)
	MAKEFLAGS= $(RUSTC) -g -C opt-level=1 $(if $(filter v0,$*),-C symbol-mangling-version=v0) -o $@ $<

GO_FLAGS_stripped := -ldflags='-s -w'
GO_FLAGS_pie := -buildmode=pie $(GO_FLAGS_stripped)
GO_FLAGS_cgo := $(GO_FLAGS_pie)

$(GO_SPECIMENS): $(SPECIMENS)/go-%: $(wildcard $(SPECIMEN_SOURCES)/*.go)
	CC=gcc go build $(GO_FLAGS_$*) -o $@ \
		$(SPECIMEN_SOURCES)/waiter.go $(SPECIMEN_SOURCES)/block$(if $(filter cgo,$*),_cgo).go
