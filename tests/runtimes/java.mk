# The classes are for Java 8 and JNI does not change, so one build serves every JDK.
JAVAC := $(realpath $(shell command -v javac))
JAVA_PROGRAMS := tests/runtimes/programs/java
JAVA_TARGETS := $(BUILD)/targets/java
JNI_FLAGS := $(addprefix -isystem $(JAVAC:/bin/javac=)/include,/ /linux)

$(BUILD)/lint/$(JAVA_PROGRAMS)/%: CPPFLAGS += $(JNI_FLAGS)

test-programs: $(JAVA_TARGETS)/unknown
ifneq ($(JAVAC),)
test-programs: $(JAVA_TARGETS)/Frames.class $(JAVA_TARGETS)/libframes.so
endif

$(JAVA_TARGETS)/Frames.class: $(wildcard $(JAVA_PROGRAMS)/*.java)
	@mkdir -p $(@D)
	$(JAVAC) -J-XX:TieredStopAtLevel=1 --release 8 -Xlint:-options -d $(@D) $^

$(JAVA_TARGETS)/libframes.so: $(JAVA_PROGRAMS)/frames.c
	@mkdir -p $(@D)
	$(CC) -Wall -O1 -fomit-frame-pointer -fno-asynchronous-unwind-tables -fno-unwind-tables -shared \
		-fPIC $(JNI_FLAGS) -o $@ $<

$(JAVA_TARGETS)/unknown: $(JAVA_PROGRAMS)/unknown.c
	@mkdir -p $(@D)
	$(CC) -Wall -rdynamic -o $@ $<
