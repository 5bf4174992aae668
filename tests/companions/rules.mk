# The targets of penv and pldd, built in each way that moves `environ` or the linker's list.
STARTUP_fixed := -no-pie -fno-pie
STARTUP_stripped := -s
STARTUP_sysv := -Wl,--hash-style=sysv
STARTUP_static := -static
STARTUP_static-pie := -static-pie
STARTUP_static-stripped := -static -s
STARTUP_musl-static := -static
STARTUP_musl-static-stripped := -static -s

STARTUPS := fixed static static-stripped
# A cross build has no musl.
ifeq ($(findstring /guest/,$(BUILD)),)
STARTUPS += stripped sysv static-pie musl musl-static musl-static-stripped
targets: $(BUILD)/targets/loader-musl $(BUILD)/targets/loader-musl.so
endif

targets: $(STARTUPS:%=$(BUILD)/targets/startup-%) $(BUILD)/targets/loader.so

STARTUP_CC = $(if $(findstring musl,$(@F)),musl-gcc,$(CC)) -std=gnu11 -D_GNU_SOURCE -O1 -pthread

$(BUILD)/targets/startup-%: tests/companions/targets/startup.c tests/targets/target.h tests/companions/rules.mk
	@mkdir -p $(@D)
	$(STARTUP_CC) $(STARTUP_$*) -o $@ $<

$(addprefix $(BUILD)/targets/loader,.so -musl -musl.so): tests/companions/targets/loader.c tests/targets/target.h
	@mkdir -p $(@D)
	$(STARTUP_CC) $(if $(suffix $@),-shared -fPIC) -o $@ $<
