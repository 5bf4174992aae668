# At -O1 gcc would turn its recursion into a loop, and inline strlen.
$(BUILD)/targets/functions: TARGET_CFLAGS += -O0 -fno-builtin

# For this machine only. The test file also asks for them, so that other files need not wait for Go.
TRUSS_GO := $(BUILD)/variants/goroutines $(BUILD)/variants/goroutines-stripped

.PHONY: truss-go
test: $(if $(TESTS),,truss-go)
truss-go: $(TRUSS_GO)

$(TRUSS_GO): tests/truss/targets/goroutines.go
	go build $(if $(filter %-stripped,$@),-ldflags='-s -w') -o $@ $<

# Building Go's library for another CPU takes a while, so only the thorough run of a guest does it.
ifneq ($(and $(THOROUGH),$(findstring /guest/aarch64,$(BUILD))),)
targets: $(BUILD)/targets/goroutines
$(BUILD)/targets/goroutines: tests/truss/targets/goroutines.go
	GOARCH=arm64 go build -o $@ $<
endif
