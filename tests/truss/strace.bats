# truss beside strace, on real programs: the same calls, results and paths in every thread.
# shellcheck disable=SC2154,SC2016  # bats sets output; the recipes are for make
load ../lib/common
load ../lib/servers

# Runs a command in a new copy of the directory "given", with nothing in its setting left to chance.
afresh() {
    rm -rf "$WORK/run" && cp -a "$WORK/given" "$WORK/run" && cd "$WORK/run" || return
    env -i PATH="$PEER_PATH" HOME="$WORK/run" PYTHONHASHSEED=0 GIT_CONFIG_NOSYSTEM=1 \
        GIT_{AUTHOR,COMMITTER}_{NAME=tester,EMAIL=tester@localhost,DATE='1000000000 +0000'} \
        setarch -R "$@" </dev/null >/dev/null 2>"$WORK/errors" 3>&- 4>&-
}

# assert_agreement FEWEST COMMAND...: in at least that many calls. $TIMED names calls left to chance.
assert_agreement() {
    afresh "$STAGE/bin/truss" -f --json -o "$WORK/ours" "${@:2}"
    afresh strace -ff -xx -s0 -o "$WORK/theirs" "${@:2}"
    run -0 "$ROOT/tests/truss/differ.py" "$WORK/ours" "$WORK/theirs" "${TIMED[@]}"
    ((output >= $1)) || fail "only $output calls were compared"
}

give_files() {
    mkdir -p given/tree/branch
    seq 5000 >given/tree/numbers
    echo leaf >"given/tree/branch/a leaf"
    ln -s numbers given/tree/link
    # git reads again a file that is as new as its index.
    find given -exec touch -h -d 2001-01-01 {} +
}

@test "tar makes the same calls under truss as under strace" {
    give_files
    tar -C given -cf given/old.tar --transform 's/^tree/copy/' tree
    assert_agreement 100 tar -cf new.tar tree
    rm "$WORK"/theirs.*
    assert_agreement 100 tar -xf old.tar
}

@test "git makes the same calls" {
    give_files
    TIMED=(wait4 rt_sigreturn getrandom)
    assert_agreement 1000 sh -c 'git init -q && git add tree && git commit -qm first && git log -p'
}

@test "python3 makes the same calls" {
    give_files
    assert_agreement 500 python3 -B -c '
import json, os, shutil, socket, subprocess
shutil.copytree("tree", "copy", symlinks=True)
shutil.rmtree("tree")
one, other = socket.socketpair()
socket.send_fds(one, [json.dumps(os.listdir("copy")).encode()], [0])
socket.recv_fds(other, 100, 1)
subprocess.run(["cat", "copy/link", "missing"])'
}

@test "curl makes the same calls to fetch a page from nginx" {
    need_isolation
    mkdir given
    start_nginx
    TIMED=(poll ppoll rt_sigaction recvfrom)
    assert_agreement 200 curl -qsf --noproxy '*' -o page "http://127.0.0.1:$HTTP_PORT/index.html"
    assert_equal "$(jq -s 'map(select(.name == "recvfrom" and .errno == null).result) | add' ../ours)" \
        "$(curl -qsi --noproxy '*' "http://127.0.0.1:$HTTP_PORT/index.html" | wc -c)"
}

@test "make -j and its jobs make the same calls" {
    give_files
    # The first job waits for the last, so that make always hands out its standard input alike.
    mkfifo given/pipe
    printf '%s\n' 'all: first 2.out 3.out last ; @sort -o all first 2.out 3.out' \
        'first: ; @dd if=pipe of=$@ status=none' '%.out: ; @cp tree/numbers $@' \
        'last: ; @dd if=Makefile of=pipe status=none' >given/Makefile
    TIMED=(wait4 rt_sigreturn rt_sigprocmask stat newfstatat)
    assert_agreement 400 make -j
}
