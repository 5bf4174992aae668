/* What an engine says in a build without clang or libbpf. */
#pragma once

#define NO_BPF_ENGINES "this build has no BPF engines: build again with clang and libbpf"
