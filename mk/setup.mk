# `make setup GOAL...` installs what those goals need, and then makes them. `make setup` alone installs
# what any goal needs. USES names uses of packages.txt instead: make setup USES='build library'
GOALS := $(filter-out setup,$(MAKECMDGOALS))

# What a goal needs beyond the build. The first row that matches counts.
needs = $(or \
	$(if $(filter demo deb rpm lint,$(1)),$(1)), \
	$(if $(filter format,$(1)),lint), \
	$(if $(filter bench,$(1)),demo test bench), \
	$(if $(filter static-$(shell uname -m),$(1)),static), \
	$(if $(filter static%,$(1)),static cross), \
	$(if $(filter test-install%,$(1)),demo test static cross deb rpm package), \
	$(if $(filter test-systems,$(1)),demo test systems emulate), \
	$(if $(filter test-systems-%,$(1)),demo test systems), \
	$(if $(filter test-guest% soak soak-sweep,$(1)),demo test cross emulate), \
	$(if $(filter fuzz%,$(1)),demo test fuzz), \
	$(if $(filter test% soak%,$(1)),demo test))
EVERY_GOAL := lint bench test-install test-systems test-guests fuzz
USES ?= $(sort build library $(foreach goal,$(or $(GOALS),$(EVERY_GOAL)),$(call needs,$(goal))))

.PHONY: setup $(GOALS)

setup:
	@mk/setup $(USES)
	@$(if $(GOALS),$(MAKE) --no-print-directory $(GOALS))

$(GOALS): setup
	@:
