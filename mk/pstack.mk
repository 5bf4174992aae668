# On a small process, loading these as shared libraries would be a fifth of pstack's time.
# `make PSTACK_ARCHIVES=` links them as the other tools do.
PSTACK_ARCHIVES ?= jansson $(BPF_LIBS:-l%=%) dw elf lzma z bsd

$(BUILD)/bin/pstack: private CLI_LIBS := $(PSTACK_ARCHIVES:%=-l:lib%.a) $(CLI_LIBS)

# pflags needs these only for -r, and without that option it would spend a third of its time on them.
PFLAGS_ARCHIVES ?= $(if $(BPF_LIBS),$(if $(PSTACK_ARCHIVES),bpf elf z))

$(BUILD)/bin/pflags: private CLI_LIBS := $(PFLAGS_ARCHIVES:%=-l:lib%.a) $(CLI_LIBS)
