.PHONY: demo

demo: all
	@BUILD=$(BUILD) tests/demo/run
