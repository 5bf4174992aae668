# A program whose .dwo is in a directory that it names from its own. It is for this machine only.
ifeq ($(findstring /guest/,$(BUILD)),)
targets: $(BUILD)/targets/resident-split
endif

$(BUILD)/targets/resident-split: tests/namespaces/targets/resident.c tests/targets/target.h
	@mkdir -p $(@D)
	cd $(@D) && gcc -std=gnu11 -D_GNU_SOURCE -O0 -g -gsplit-dwarf -fdebug-prefix-map=$$PWD=objects \
		-c -o $(@F).o $(abspath $<)
	gcc -pthread -o $@ $@.o
	rm $@.o
