# Every tool on real servers under load. docs/soak.md has the variables.
SOAK := $(BUILD)/soak

.PHONY: soak soak-servers soak-sweep soak-short soak-programs

soak-programs: all targets $(SOAK)/load $(SOAK)/server $(SOAK)/Server.class

# In turn even under -j, so that neither starves the other.
soak:
	$(MAKE) soak-servers
	$(MAKE) soak-sweep

soak-sweep:
	$(MAKE) test-guest-x86_64 THOROUGH=1 TESTS=tests/end_to_end/sweep.bats

soak-servers: soak-programs
	BUILD=$(BUILD) SOAK_SECONDS=$(or $(SOAK_SECONDS),300) tests/run tests/soak/soak.bats

soak-short: soak-programs
	BUILD=$(BUILD) SOAK_SECONDS=$(or $(SOAK_SECONDS),15) SOAK_SEED=$(or $(SOAK_SEED),1) \
		tests/run tests/soak

$(SOAK)/load $(SOAK)/server: $(SOAK)/%: tests/soak/%.go
	@mkdir -p $(@D)
	GOCACHE=$(abspath $(SOAK))/go-cache GOPATH=$(abspath $(SOAK))/go go build -o $@ $<

$(SOAK)/Server.class: tests/soak/Server.java
	javac -d $(@D) $<
