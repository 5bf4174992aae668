# The builds of a program that rearranges its address space. They are for this machine only.
SHIFTY := $(addprefix $(BUILD)/targets/shifty,-pie -fixed -joined -sparse)
SHIFTY_CC = $(if $(findstring musl,$(@F)),musl-gcc,$(CC)) -std=gnu11 -D_GNU_SOURCE -Wall -O1 -g \
	-fno-toplevel-reorder -Wl,--build-id,-z,now,-z,separate-code

ifeq ($(findstring /guest/,$(BUILD)),)
targets: $(SHIFTY) $(BUILD)/targets/shifty-musl
endif

SHIFTY_fixed := -no-pie -fno-pie
# The ELF header is in the segment of the code.
SHIFTY_joined := -Wl,-z,noseparate-code
# There are holes between the segments.
SHIFTY_sparse := -Wl,-z,max-page-size=0x20000

$(SHIFTY): $(BUILD)/targets/libshifty.so
$(BUILD)/targets/shifty-musl: $(BUILD)/targets/libshifty-musl.so
$(SHIFTY) $(BUILD)/targets/shifty-musl: $(BUILD)/targets/shifty-%: tests/objects/programs/shifty.c \
		tests/objects/programs/move.h
	$(SHIFTY_CC) $(SHIFTY_$*) -Wl,-rpath,'$$ORIGIN' -o $@ $(filter-out %.h,$^) -ldl

$(addprefix $(BUILD)/targets/libshifty,.so -musl.so): tests/objects/programs/library.c \
		tests/objects/programs/move.h
	@mkdir -p $(@D)
	$(SHIFTY_CC) -shared -fPIC -Wl,-soname,$(@F) -o $@ $<
