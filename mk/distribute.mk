# The packages, in $(BUILD)/deb and $(BUILD)/rpm. Each is built from a copy of the source.
DEB := $(BUILD)/deb
RPM := $(abspath $(BUILD))/rpm
PACKAGE_INPUTS = Makefile LICENSE $(DOCUMENTS) $(TOOLS) common companions completions examples man mk
AFRESH := env -u MAKEFLAGS -u MAKELEVEL -u BUILD
# On Debian, rpm does not know what is installed.
RPMFLAGS ?= $(if $(wildcard /etc/debian_version),--nodeps)

.PHONY: deb rpm

deb:
	rm -rf $(DEB)
	mkdir -p $(DEB)/source
	cp -r --parents $(PACKAGE_INPUTS) debian $(DEB)/source
	cd $(DEB)/source && $(AFRESH) dpkg-buildpackage --build=binary --no-sign
	rm -rf $(DEB)/source

rpm:
	rm -rf $(RPM)
	mkdir -p $(RPM)/work
	tar -czf $(RPM)/work/proctools-$(VERSION).tar.gz --transform 's,^,proctools-$(VERSION)/,' $(PACKAGE_INPUTS)
	$(AFRESH) rpmbuild -ba $(RPMFLAGS) --define '_topdir $(RPM)/work' --define '_sourcedir $(RPM)/work' \
		--define '_rpmdir $(RPM)' --define '_srcrpmdir $(RPM)' \
		--define '_rpmfilename %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm' rpm/proctools.spec
	rm -rf $(RPM)/work
