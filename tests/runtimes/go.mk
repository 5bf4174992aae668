# The builds of tests/runtimes/programs/go. Each Go has a directory of its own for them.
GO_SOURCES := tests/runtimes/programs/go
GO_PARKED := $(GO_SOURCES)/parked.go $(GO_SOURCES)/modes.go
GO_BUILDS := $(BUILD)/variants/goroutines-of-$(if $(RUNTIME_PREFIX),$(notdir $(RUNTIME_PREFIX)),system)
GO_BUILD := $(if $(RUNTIME_PREFIX),$(RUNTIME_PREFIX)/bin/)go build
GO_STRIP := -ldflags='-s -w'

# Only a guest needs Go's library built for another CPU, which takes a while.
ifneq ($(findstring /guest/,$(BUILD)),)
GO_ARCH_aarch64 := arm64
GO_ARCH_x86_64 := amd64
GO_ARCH := $(GO_ARCH_$(firstword $(subst -, ,$(shell $(CC) -dumpmachine))))
targets: $(if $(GO_ARCH),$(BUILD)/targets/go-parked)
$(BUILD)/targets/go-parked: $(GO_PARKED)
	CGO_ENABLED=0 GOARCH=$(GO_ARCH) go build $(GO_STRIP) -o $@ $^
endif

# The test files ask for these, so that other files need not wait for Go.
.PHONY: go-builds go-matrix-builds go-bench-build
test: $(if $(TESTS),,go-builds)
go-builds: $(addprefix $(GO_BUILDS)/,stripped cgo-pie server)
go-matrix-builds: go-builds $(addprefix $(GO_BUILDS)/,plain after-strip pie cgo host loader plugin.so)
go-bench-build: $(GO_BUILDS)/plain

GO_OPTIONS_stripped := $(GO_STRIP)
GO_OPTIONS_pie := -buildmode=pie $(GO_STRIP)
GO_OPTIONS_cgo-pie := -buildmode=pie -ldflags='-s -w -linkmode=external'
GO_OPTIONS_library.so := -buildmode=c-shared $(GO_STRIP)

$(addprefix $(GO_BUILDS)/,plain stripped pie): $(GO_BUILDS)/%: $(GO_PARKED)
	CGO_ENABLED=0 $(GO_BUILD) $(GO_OPTIONS_$*) -o $@ $^

$(addprefix $(GO_BUILDS)/,cgo cgo-pie library.so): $(GO_BUILDS)/%: $(GO_PARKED) $(GO_SOURCES)/foreign.go
	CGO_ENABLED=1 CC=gcc $(GO_BUILD) $(GO_OPTIONS_$*) -o $@ $^

$(GO_BUILDS)/after-strip: $(GO_BUILDS)/plain
	strip -o $@ $<

$(GO_BUILDS)/host: $(GO_SOURCES)/host.c $(GO_BUILDS)/library.so
	gcc -o $@ $< -L$(@D) -l:library.so -Wl,-rpath,'$$ORIGIN'

$(GO_BUILDS)/server: $(GO_SOURCES)/server.go
	CGO_ENABLED=0 $(GO_BUILD) $(GO_STRIP) -o $@ $^

$(GO_BUILDS)/loader: $(GO_SOURCES)/loader.go
	CGO_ENABLED=1 CC=gcc $(GO_BUILD) -o $@ $^

$(GO_BUILDS)/plugin.so: $(GO_SOURCES)/plugin.go
	CGO_ENABLED=1 CC=gcc $(GO_BUILD) -buildmode=plugin -o $@ $^
