# Runtimes that are recognised and not read.
# shellcheck disable=SC2016,SC2154  # other languages' variables; bats sets output
load ../lib/common
load ../lib/cores

need_program() {
    command -v "$1" >/dev/null || skip "needs $1"
}

need_rare_program() {
    [[ -n ${RUNTIME_MATRIX:-} ]] || skip "needs RUNTIME_MATRIX"
    need_program "$1"
}

# assert_named OPERAND NAME VERSION ADVICE: one line, and the native stack.
assert_named() {
    run -0 --separate-stderr pstack "$1"
    assert_equal "$(grep -c 'its frames are not read' <<<"$output")" 1
    assert_line --regexp "\*\* $2${3:+ $3}: its frames are not read; .*$4.* \*\*"
    assert_line --regexp '^ [0-9a-f]{16} '
}

# The same of $PID and of its core.
assert_named_in_core_too() {
    assert_named "$PID" "$@"
    pcore -o saved "$PID" >/dev/null
    assert_named saved* "$@"
}

@test "Perl is named with its version, under any name and in cores, and the advice works" {
    need_program perl
    cp "$(command -v perl)" server
    start ./server -MCarp -e '$| = 1; open STDERR, ">&STDOUT"; $SIG{USR1} = sub { Carp::cluck };
        sub stay { print "ready\n"; sleep 1000 while 1 } stay'
    assert_named_in_core_too Perl "$(perl -e 'printf "%vd", $^V')" Carp::cluck
    run -0 --separate-stderr pstack --json "$PID"
    assert_schema pstack
    assert_json '[.runtimes[] | .language, .name]' '["perl","Perl"]'
    kill -USR1 "$PID"
    wait_for grep -q main::stay "$FACTS"
    dump_core "$PID"
    assert_named core Perl "$(perl -e 'printf "%vd", $^V')" Carp::cluck
}

@test "Ruby is named with its version, also in a core" {
    need_program ruby
    start ruby --disable-gems -e 'puts "version #{RUBY_VERSION}", "ready"; $stdout.flush; sleep'
    assert_named_in_core_too Ruby "$(fact version)" rbspy
}

@test "a program that has Perl's and Ruby's libraries and has not started them gets no line" {
    local libraries
    libraries=$(PATH=$PEER_PATH ldconfig -p | awk '/lib(perl|ruby).*\.so\.[0-9]/ { print $1 }' | sort -u | xargs)
    [[ -n $libraries ]] || skip "needs libperl or libruby"
    start env "LD_PRELOAD=$libraries" "$TARGETS/guest" idle
    assert grep -qE 'lib(perl|ruby)' "/proc/$PID/maps"
    run -0 --separate-stderr pstack --json "$PID"
    assert_json '.runtimes // []' '[]'
}

@test "OpenJ9, a GraalVM native image and a single-file .NET program are told by their marks" {
    local flag name advice
    need_rare_program cc
    while IFS='|' read -r flag name advice; do
        cc -s -rdynamic "$flag" -o "marked$flag" "$ROOT/tests/runtimes/programs/foreign/marked.c"
        start "./marked$flag"
        assert_named "$PID" "$name" '' "$advice"
    done <<'END'
-DMARK=J9_CreateJavaVM|OpenJ9|jcmd
-DMARK=DotNetRuntimeInfo|.NET|dotnet-stack
-UMARK|GraalVM native image|threaddump
END
}

@test "BEAM is named with its release" {
    need_rare_program erl
    start erl +S 1 +MIscs 16 -noshell -eval 'io:format("otp ~s~nready~n", [erlang:system_info(otp_release)])'
    assert_named_in_core_too BEAM "OTP $(fact otp)" 'JPperf true'
}

@test "PyPy is named, and not taken for CPython" {
    need_rare_program pypy3
    start pypy3 -c 'import time; print("ready", flush=True); time.sleep(1000)'
    assert_named_in_core_too PyPy '' faulthandler
}

@test "Python 2 is named" {
    need_rare_program python2
    python2 -c pass 2>/dev/null || skip "needs a python2 that runs"
    start python2 -u -c 'import time; print "ready"; time.sleep(1000)'
    assert_named_in_core_too 'Python 2' '' py-spy
}

@test "LuaJIT is named" {
    need_rare_program luajit
    start luajit -e 'local ffi = require "ffi"; ffi.cdef "int pause();"; print "ready"; io.flush(); ffi.C.pause()'
    assert_named_in_core_too LuaJIT '' jit.p
}

@test "Mono is named, and the advice works" {
    need_rare_program mcs
    echo 'class P { static void Main() { System.Console.WriteLine("ready"); System.Threading.Thread.Sleep(-1); } }' >p.cs
    mcs p.cs
    start mono p.exe
    assert_named_in_core_too Mono '' SIGQUIT
    kill -QUIT "$PID"
    wait_for grep -q P.Main "$FACTS"
}
