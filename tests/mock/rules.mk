# Takes facilities of the kernel away from a tool: see WITHOUT in tests/run.
test-programs: $(BUILD)/targets/without.so
$(BUILD)/targets/without.so: tests/mock/preload.c tests/targets/facilities.h
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O1 -g -shared -fPIC -o $@ $< -ldl

test-programs: $(BUILD)/targets/stall.so
$(BUILD)/targets/stall.so: tests/mock/stall.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O1 -g -shared -fPIC -o $@ $< -ldl
