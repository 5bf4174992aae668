# Programs that pass for a V8 which cannot be read.
OTHER_V8 := $(BUILD)/targets/other-v8 $(BUILD)/targets/other-v8-undescribed

test-programs: $(OTHER_V8)
$(BUILD)/targets/other-v8-undescribed: private V8_FLAGS := -DUNDESCRIBED
$(OTHER_V8): tests/runtimes/programs/node/other_v8.c
	@mkdir -p $(@D)
	$(CC) $(V8_FLAGS) -rdynamic -o $@ $<
