# The programs whose variables pwatch's tests name.
AREAS := areas areas-library.so areas-plugin.so
# A cross build has neither clang nor C++.
ifeq ($(findstring /guest/,$(BUILD)),)
AREAS += areas-clang areas-dwarf4 areas-c++
endif
AREAS_CC = $(CC)
AREAS_SOURCES := tests/pwatch/programs/areas.c tests/pwatch/programs/areas_other.c

targets: $(AREAS:%=$(BUILD)/targets/%)

$(BUILD)/targets/areas-clang: private AREAS_CC := clang
$(BUILD)/targets/areas-dwarf4: private AREAS_CC += -gdwarf-4 -no-pie -fno-pie

$(addprefix $(BUILD)/targets/,areas areas-clang areas-dwarf4): $(AREAS_SOURCES) \
		$(BUILD)/targets/areas-library.so
	$(AREAS_CC) -D_GNU_SOURCE -O0 -g -Wl,-rpath,'$$ORIGIN' -o $@ $^

$(BUILD)/targets/areas-%.so: tests/pwatch/programs/areas_library.c
	@mkdir -p $(@D)
	$(CC) -O0 -g -DOWN_NAME=$*_own -shared -fPIC -Wl,-soname,$(@F) -o $@ $<

$(BUILD)/targets/areas-c++: tests/pwatch/programs/areas.cc
	@mkdir -p $(@D)
	$(CXX) -O0 -g -o $@ $<
