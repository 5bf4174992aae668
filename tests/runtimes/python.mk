# A program with Debian's CPython linked into it, which exports nothing and has no symbols.
PYTHON_ARCHIVE = $(shell /usr/bin/python3 -c \
	'import sysconfig; print("{LIBPL}/{LIBRARY}".format(**sysconfig.get_config_vars()))')

.PHONY: python-variants

test: $(if $(TESTS),,python-variants)
python-variants: $(BUILD)/variants/python-embedded

$(BUILD)/variants/python-embedded: tests/runtimes/programs/python/embed.c
	@mkdir -p $(@D)
	gcc -no-pie -s -o $@ $< $(PYTHON_ARCHIVE) -lexpat -lz -lm -ldl -lutil -pthread
