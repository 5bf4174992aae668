# The fault injector of tests/systems/shortages.bats.
test-programs: $(BUILD)/targets/starve.so

$(BUILD)/targets/starve.so: tests/lib/starve.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -O1 -shared -fPIC -o $@ $< -ldl
