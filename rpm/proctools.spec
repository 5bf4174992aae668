# RHEL 8 has no libbpf 1, and no RHEL has Zydis. rpmbuild --with and --without choose otherwise.
%if 0%{?rhel} == 8
%bcond_with bpf
%else
%bcond_without bpf
%endif
%if 0%{?rhel}
%bcond_with zydis
%else
%bcond_without zydis
%endif

%global private %{_libexecdir}/proctools
# The names that belong to other packages: see docs/install.md.
%global taken pflags pldd pmap pstack pwait pwdx
%global settings %{shrink: BPF=%{?with_bpf:yes}%{!?with_bpf:no}
    ZYDIS=%{?with_zydis:yes}%{!?with_zydis:no}
    PREFIX=%{_prefix} BINDIR=%{private}/bin LIBDIR=%{_libdir}}

Name:           proctools
Version:        0.1.0
Release:        1%{?dist}
Summary:        illumos process tools for Linux
License:        MIT
Source0:        %{name}-%{version}.tar.gz
ExclusiveArch:  x86_64 aarch64

BuildRequires:  binutils-devel gcc make
BuildRequires:  pkgconfig(jansson) pkgconfig(libbsd) pkgconfig(libcap) pkgconfig(libdw)
BuildRequires:  pkgconfig(libelf) pkgconfig(liblz4) pkgconfig(liblzma) pkgconfig(libzstd)
BuildRequires:  pkgconfig(zlib)
%if %{with bpf}
BuildRequires:  clang llvm pkgconfig(libbpf) >= 1
%endif
%if %{with zydis}
BuildRequires:  zydis-devel >= 4
%endif
# The decompressors are loaded on demand, so rpm does not see them.
%global codecs liblz4.so.1()(64bit) liblzma.so.5()(64bit) libzstd.so.1()(64bit)
Requires:       %{codecs}
Suggests:       jq libdebuginfod.so.1()(64bit)

%description
Each tool answers one question about a live process or a core, in text or in
JSON, and does the process no harm: pstack, pmap, pfiles, pflags, pcred, ptime,
pwatch, truss and their companions.

All are in %{private}/bin. In %{_bindir}, those whose names belong to
other packages have the prefix "proc-", as in proc-pmap.

%package libs
Summary:        Process records and control as in illumos proc(5)
Requires:       %{codecs}

%description libs
The library behind the process tools. It reads live processes and cores, and
stops, traces and steers processes.

%package devel
Summary:        Development files of libproctools
Requires:       %{name}-libs%{?_isa} = %{version}-%{release}

%description devel
The header, the manual and examples of libproctools.

%prep
%setup -q

%build
%set_build_flags
%make_build %{settings}

%install
%make_install %{settings} OTHER_NAMES="$(printf 'proc-%%s ' %{taken})"
cd %{buildroot}
rm .%{_libdir}/libproctools.a
chmod 755 .%{_libdir}/libproctools.so.1
mkdir -p .%{_bindir} .%{private}/man/man1
for tool in $(ls .%{private}/bin); do
    name=$tool
    case " %{taken} " in *" $tool "*)
        name=proc-$tool
        # man finds this directory by itself once the one beside it is on PATH.
        cp .%{_mandir}/man1/$tool.1 .%{private}/man/man1
        mv .%{_mandir}/man1/$tool.1 .%{_mandir}/man1/$name.1
        mv .%{_datadir}/bash-completion/completions/$tool .%{_datadir}/bash-completion/completions/$name
    esac
    ln -sr .%{private}/bin/$tool .%{_bindir}/$name
done

%files
%license LICENSE
%doc %{_datadir}/doc/proctools
%{_bindir}/*
%{private}
%{_datadir}/proctools
%{_datadir}/bash-completion/completions/*
%{_datadir}/zsh/site-functions/_proctools
%{_mandir}/man1/*
%{_mandir}/man7/*

%files libs
%license LICENSE
%{_libdir}/libproctools.so.1

%files devel
%doc examples
%{_includedir}/proctools.h
%{_libdir}/libproctools.so
%{_libdir}/pkgconfig/proctools.pc
%{_mandir}/man3/*

%changelog
* Wed Dec 23 2026 The proctools authors <maintainers@proctools.invalid> - 0.1.0-1
- The process tools, their companions and libproctools.
