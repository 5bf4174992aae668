# At -O1 gcc would turn its recursion into a loop, and inline strlen.
$(BUILD)/targets/functions: TARGET_CFLAGS += -O0 -fno-builtin
