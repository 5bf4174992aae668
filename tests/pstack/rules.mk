# The builds of tests/pstack/programs whose names pstack's tests look for. They are for this machine only.
VARIANTS := $(BUILD)/variants
VARIANT_SOURCES := tests/pstack/programs
VARIANT_CC = $(VARIANT_COMPILER) -O1 -g -Wl,--build-id $(VARIANT_FLAGS)
VARIANT_COMPILER := gcc
VARIANT_NAME := first
RUSTC ?= $(firstword $(wildcard /usr/bin/rustc) rustc)

C_VARIANTS := $(addprefix $(VARIANTS)/,first second no-id dwarf4 clang4 clang5 debug-frame split)
GO_VARIANTS := $(addprefix $(VARIANTS)/go-,plain stripped pie cgo)

.PHONY: c-variants language-variants

# Each test file also asks for its own, so that a run of other files need not wait for Go and Rust.
test: $(if $(TESTS),,c-variants language-variants)
c-variants: $(C_VARIANTS) $(VARIANTS)/second.so
language-variants: $(GO_VARIANTS) \
	$(addprefix $(VARIANTS)/,templates-g++ templates-clang++ rust-legacy rust-v0)

$(VARIANTS)/second: private VARIANT_NAME := second
$(VARIANTS)/no-id: private VARIANT_FLAGS := -Wl,--build-id=none
$(VARIANTS)/dwarf4: private VARIANT_FLAGS := -gdwarf-4 -gz -no-pie
$(VARIANTS)/clang4 $(VARIANTS)/clang5: private VARIANT_COMPILER := clang
$(VARIANTS)/clang4: private VARIANT_FLAGS := -gdwarf-4
$(VARIANTS)/clang5: private VARIANT_FLAGS := -gdwarf-5 -ffunction-sections
$(VARIANTS)/debug-frame: private VARIANT_FLAGS := -fno-asynchronous-unwind-tables -fno-unwind-tables
$(VARIANTS)/split: private VARIANT_FLAGS := -gsplit-dwarf

$(C_VARIANTS): $(VARIANT_SOURCES)/program.c $(VARIANTS)/first.so
	$(VARIANT_CC) -DOWN_NAME=$(VARIANT_NAME)_own -Wl,-rpath,'$$ORIGIN' -o $@ $^

$(VARIANTS)/%.so: $(VARIANT_SOURCES)/library.c
	@mkdir -p $(@D)
	$(VARIANT_CC) -DLIBRARY_NAME=$*_library -shared -fPIC -Wl,-soname,library.so -o $@ $<

$(VARIANTS)/templates-%: $(VARIANT_SOURCES)/templates.cc
	@mkdir -p $(@D)
	$* -O1 -g -o $@ $<

# The older mangling cannot be asked for: it is the default of Debian's compiler.
$(VARIANTS)/rust-%: $(VARIANT_SOURCES)/waiter.rs
	@mkdir -p $(@D)
	MAKEFLAGS= $(RUSTC) -g -C opt-level=1 $(if $(filter v0,$*),-C symbol-mangling-version=v0) -o $@ $<

GO_FLAGS_stripped := -ldflags='-s -w'
GO_FLAGS_pie := -buildmode=pie $(GO_FLAGS_stripped)
GO_FLAGS_cgo := $(GO_FLAGS_pie)

$(GO_VARIANTS): $(VARIANTS)/go-%: $(wildcard $(VARIANT_SOURCES)/*.go)
	CC=gcc go build $(GO_FLAGS_$*) -o $@ \
		$(VARIANT_SOURCES)/waiter.go $(VARIANT_SOURCES)/block$(if $(filter cgo,$*),_cgo).go

# For --args. A guest has only the builds that are among the targets.
ARGUMENTS_dwarf4 := gcc -O2 -gdwarf-4 -gz -no-pie -flto
ARGUMENTS_clang-O0 := clang -g -O0
ARGUMENTS_clang-O2 := clang -g -O2
ARGUMENTS_lines := gcc -g1 -O1
ARGUMENTS_split := gcc -g -O2 -gsplit-dwarf
ARGUMENT_BUILDS := $(addprefix $(VARIANTS)/arguments-,dwarf4 clang-O0 clang-O2 lines split)
BUILD_FIXTURE = -std=gnu11 -D_GNU_SOURCE -pthread -o $@ $<

.PHONY: argument-variants
test: $(if $(TESTS),,argument-variants)
targets: $(BUILD)/targets/arguments-O0 $(BUILD)/targets/detours-no-rules
argument-variants: $(ARGUMENT_BUILDS) $(VARIANTS)/arguments-c++ $(VARIANTS)/arguments-go

$(BUILD)/targets/arguments: TARGET_CFLAGS += -O2
$(BUILD)/targets/arguments-O0: tests/pstack/targets/arguments.c $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(CC) -g -O0 $(BUILD_FIXTURE)

$(ARGUMENT_BUILDS): $(VARIANTS)/arguments-%: tests/pstack/targets/arguments.c $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(ARGUMENTS_$*) $(BUILD_FIXTURE)

$(VARIANTS)/arguments-c++: $(VARIANT_SOURCES)/arguments.cc
	@mkdir -p $(@D)
	clang++ -std=c++17 -g -fstandalone-debug -o $@ $<

$(VARIANTS)/arguments-go: $(VARIANT_SOURCES)/arguments.go $(VARIANT_SOURCES)/block.go
	go build -gcflags='-N -l' -o $@ $^

$(BUILD)/targets/detours-no-rules: tests/pstack/targets/detours.c $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(CC) -O1 -fno-asynchronous-unwind-tables -fno-unwind-tables -fno-omit-frame-pointer $(BUILD_FIXTURE)

# For --deadlock: a glibc with no names, and another C library.
LOCK_BUILDS := $(addprefix $(VARIANTS)/lock_waits-,stripped musl)
LOCK_WAITS_stripped := gcc -static -s
LOCK_WAITS_musl := musl-gcc

.PHONY: lock-variants
test: $(if $(TESTS),,lock-variants)
lock-variants: $(LOCK_BUILDS)

$(LOCK_BUILDS): $(VARIANTS)/lock_waits-%: tests/pstack/targets/lock_waits.c $(TARGET_HEADERS)
	@mkdir -p $(@D)
	$(LOCK_WAITS_$*) -O1 $(BUILD_FIXTURE)
