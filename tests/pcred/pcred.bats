#!/usr/bin/env bats
# pcred, on processes whose credentials are known.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common

# Runs pcred with a file of the test's in place of one of /proc/$PID, for what this kernel never says.
pcred_seeing() {
    # shellcheck disable=SC2016  # for the inner shell
    run unshare --mount sh -c 'mount --bind "$1" "$2" && shift 2 && exec pcred "$@"' - \
        "$WORK/stand-in" "/proc/$PID/$1" "${@:2}" "$PID"
}

@test "ids that agree are collapsed, and -a spells them out" {
    need_root
    start setpriv --reuid=1200 --regid=40 --groups=40 "$TARGETS/odd_process" idle
    run pcred "$PID"
    assert_success
    assert_line -n 0 "$PID:"$'\te/r/suid=1200  e/r/sgid=40'
    refute_line --regexp 'groups|effective|seccomp|namespace'
    run pcred -a "$PID"
    assert_line -n 0 "$PID:"$'\teuid=1200 ruid=1200 suid=1200  egid=40 rgid=40 sgid=40'
    assert_line -n 1 $'\tgroups: 40'
    assert_line -n 2 $'\tfsuid=1200 fsgid=40'
    assert_line -n 3 $'\teffective: none'
    assert_line --regexp $'^\tno_new_privs=[01] seccomp=[a-z]+ dumpable=1'
}

# bats test_tags=arch,thorough
@test "eight different ids and the groups each land in their place" {
    need_root
    start_target creds distinct
    run pcred "$PID"
    assert_line -n 0 "$PID:"$'\teuid=1002 ruid=1001 suid=1003 fsuid=1004  egid=2002 rgid=2001 sgid=2003 fsgid=2004'
    assert_line -n 1 $'\tgroups: 14 300 4000000000'
    run pcred -j "$PID"
    assert_json '[.ruid, .euid, .suid, .fsuid, .rgid, .egid, .sgid, .fsgid]' \
        '[1001,1002,1003,1004,2001,2002,2003,2004]'
    assert_json '[.groups, .user_namespace]' '[[14,300,4000000000],null]'
    assert_schema pcred
}

@test "the most groups that a process can have" {
    need_root
    start_target creds most-groups
    assert_equal "$(pcred -j "$PID" | jq '.groups == [range(100000; 165536)]')" true
}

@test "nobody with an ambient capability: all five sets by name" {
    need_root
    start_target creds ambient
    run pcred "$PID"
    assert_line -n 0 "$PID:"$'\te/r/suid=65534  e/r/sgid=65534'
    assert_line -n 1 $'\teffective: cap_kill,cap_net_bind_service'
    assert_line -n 2 $'\tpermitted: cap_kill,cap_net_bind_service,cap_net_raw'
    assert_line -n 3 $'\tinheritable: cap_chown,cap_net_bind_service'
    assert_line -n 4 $'\tbounding: cap_chown,cap_kill,cap_net_bind_service,cap_net_raw'
    assert_line -n 5 $'\tambient: cap_net_bind_service'
    local text=$output
    run pcred -j "$PID"
    assert_equal "$(jq -r '.capabilities | to_entries[] | "\t\(.key): \(.value | join(","))"' <<<"$output")" \
        "$(sed -n 2,6p <<<"$text")"
}

@test "a nearly full set is told by what it lacks, and in full with -a" {
    need_root
    start unshare --map-root-user setpriv --bounding-set=-net_raw,-sys_boot "$TARGETS/odd_process" idle
    run pcred "$PID"
    assert_line $'\tbounding: all except cap_net_raw,cap_sys_boot'
    run pcred -a "$PID"
    assert_line --regexp $'^\tbounding: cap_chown,cap_dac_override,.*,cap_net_admin,cap_ipc_lock,'
}

@test "root with no capabilities is shown to have none" {
    need_root
    start setpriv --bounding-set=-all --inh-caps=-all "$TARGETS/odd_process" idle
    run pcred "$PID"
    assert_line $'\teffective: none'
    assert_line $'\tbounding: none'
}

@test "a capability without a name is a number, and a field that the kernel lacks is unknown" {
    need_isolation
    start_target odd_process idle
    sed -e 's/^CapEff:.*/CapEff:\t4000000000002000/' -e '/^CapAmb:\|^Seccomp\|^NoNewPrivs:/d' \
        "/proc/$PID/status" >stand-in
    pcred_seeing status -a
    assert_line $'\teffective: cap_net_raw,62'
    assert_line $'\tambient: -'
    assert_line --partial 'no_new_privs=- seccomp=- '
    pcred_seeing status -j
    assert_json '[.capabilities.effective, .capabilities.ambient, .seccomp, .no_new_privs]' \
        '[["cap_net_raw","62"],null,null,null]'
    assert_schema pcred
}

@test "the security module's label is shown, and escaped" {
    need_isolation
    start_target odd_process idle
    [[ -e /proc/$PID/attr/current ]] || skip "needs a kernel with security modules"
    printf 'web\033[m (enforce)\n' >stand-in
    pcred_seeing attr/current
    assert_line $'\tlabel: web\\x1b[m (enforce)'
    pcred_seeing attr/current -j
    assert_json .lsm_label '"web\u001b[m (enforce)"'
}

@test "no_new_privs and seccomp filters" {
    local inherited
    inherited=$(status_of $$ Seccomp_filters)
    start_target creds filtered
    run pcred "$PID"
    assert_line --regexp $'^\tno_new_privs=1 seccomp=filter dumpable=. seccomp_filters='"$((inherited + 2))\$"
    run pcred -j "$PID"
    assert_json '[.no_new_privs, .seccomp, .seccomp_filters]' "[true,\"filter\",$((inherited + 2))]"
}

# bats test_tags=guest
@test "strict seccomp" {
    start_target creds strict
    ! said refused || skip "needs a guest: the tests already run under a seccomp filter"
    run pcred -j "$PID"
    assert_json '[.no_new_privs, .seccomp]' '[false,"strict"]'
}

# bats test_tags=guest
@test "dumpable, as root and as another user see it" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/creds" dumpable yes
    local open=$PID
    start "${NOBODY[@]}" "$TARGETS/creds" dumpable no
    run pcred -j "$open" "$PID"
    assert_json .dumpable $'true\nfalse'
    run setpriv --reuid=1200 pcred -j "$open" "$PID"
    assert_json .dumpable $'true\nfalse'
    run pcred "$PID"
    assert_line --partial ' dumpable=0'
}

@test "a thread's own credentials, when the operand names it" {
    need_root
    start_target creds one-thread
    run pcred -j "$PID" "$PID/$(fact tid)" "$(fact tid)"
    assert_json '[.pid, .euid, .capabilities.effective == []]' \
        "[$PID,0,false]"$'\n'"[$PID,1500,true]"$'\n'"[$PID,1500,true]"
    assert_json .differing_threads "$(printf '[%s]\n' "$(fact tid)" "$PID" "$PID")"
    assert_schema pcred
    run pcred "$PID"
    assert_line $'\t'"threads with other credentials: $(fact tid)"
    run pcred "$PID/1"
    assert_failure 1
    assert_output "pcred: cannot examine $PID/1: no thread matches"
}

@test "threads that agree are not said to differ" {
    start_target odd_process two-threads
    run pcred -a "$PID"
    refute_line --partial threads
    run pcred -j "$PID"
    assert_json .differing_threads '[]'
}

@test "a user namespace: its maps, and the ids on both sides" {
    need_root
    start setpriv --reuid=100033 --regid=200007 --groups=5,200009 unshare --user "$TARGETS/odd_process" idle
    run pcred "$PID"
    assert_line $'\tin its user namespace: euid=- egid=-'
    # The kernel takes a map only in one write.
    printf '0 1000 1\n1 100001 65535\n' | dd of="/proc/$PID/uid_map" iflag=fullblock status=none
    echo '0 200000 10' >"/proc/$PID/gid_map"
    run pcred "$PID"
    assert_line -n 0 "$PID:"$'\te/r/suid=100033  e/r/sgid=200007'
    assert_line $'\tin its user namespace: euid=33 egid=7'
    assert_line $'\tuid_map: inside=0 outside=1000 count=1'
    assert_line $'\tuid_map: inside=1 outside=100001 count=65535'
    assert_line $'\tgid_map: inside=0 outside=200000 count=10'
    run "${NOBODY[@]}" pcred -j "$PID"
    assert_json '.user_namespace | [.ruid, .euid, .fsuid, .sgid, .groups]' '[33,33,33,7,[null,9]]'
    assert_json .user_namespace.gid_map '[{"inside":0,"outside":200000,"count":10}]'
    assert_schema pcred
}

@test "nginx: a master that is root and a worker that is not" {
    need_isolation
    cat >nginx.conf <<-EOF
	daemon off; user nobody $(id -gn nobody); pid $WORK/pid; error_log $WORK/log;
	events {}
	EOF
    spawn peer nginx -p "$WORK" -e "$WORK/log" -c "$WORK/nginx.conf"
    local master
    wait_for test -s pid
    master=$(<pid)
    own "$master"
    worker_is_nobody() { pcred -j --name nginx | jq -se 'any(.euid == 65534)' >/dev/null; }
    wait_for worker_is_nobody
    run pcred -j --name nginx
    own "$(jq "select(.ppid == $master) | .pid" <<<"$output")"
    assert_json "select(.pid == $master) | [.euid, .capabilities.effective[0]]" '[0,"cap_chown"]'
    assert_json "select(.ppid == $master) | [.euid, .capabilities.effective]" '[65534,[]]'
}
