#!/usr/bin/env bats
# plimit, against prlimit and the process's own view.
load ../lib/common
load ../lib/cores

limit_of() {
    prlimit --pid "$PID" "--$1" --raw --noheadings -o SOFT,HARD
}

# The member of $output's limits with this name, through a filter.
assert_limit() {
    assert_json ".limits[] | select(.name == \"RLIMIT_$1\") | $2" "$3"
}

@test "the text has illumos's shape and units, with use beside it" {
    start prlimit --cpu=90: --fsize=1048576:104857600000 --nofile=100:200 --stack=8388608:8388608 \
        --core=1:1024 "$TARGETS/signals_limits" limits
    local fds=("/proc/$PID/fd/"*)
    run -0 plimit "$PID"
    assert_line -n 1 $'   resource\t\t current\t maximum\t used'
    assert_line -n 2 $'  time(seconds)\t\t90\t\tunlimited\t0'
    assert_line -n 3 $'  file(blocks)\t\t2048\t\t204800000\t-'
    assert_line -n 6 $'  coredump(blocks)\t1\t\t2\t\t-'
    assert_line -n 7 $'  nofiles(descriptors)\t100\t\t200\t\t'"${#fds[@]}"
    run -0 plimit -k "$PID"
    assert_line $'  file(kbytes)\t\t1024\t\t102400000\t-'
    run -0 plimit -m "$PID"
    assert_line $'  stack(mbytes)\t\t8\t\t8\t\t1'
}

@test "every limit is prlimit's, and use is what the process has taken" {
    need_root
    start setpriv --reuid=54321 --regid=54321 --clear-groups "$TARGETS/signals_limits" limits
    run -0 plimit -j "$PID"
    assert_schema plimit
    assert_equal "$(jq -r '.limits[] | "\(.name[7:]) \(.soft) \(.hard)"' <<<"$output" | sort)" \
        "$(setpriv --reuid=54321 --regid=54321 --clear-groups \
            prlimit --pid "$PID" --raw --noheadings -o RESOURCE,SOFT,HARD | sort)"
    assert_limit MEMLOCK .used 65536
    assert_limit SIGPENDING .used 3
    assert_limit NPROC .used 2
    assert_limit AS '.used / 1024' "$(($(ps -o vsz= -p "$PID")))"
    assert_limit DATA '"\(.used / 1024) kB"' "\"$(status_of "$PID" VmData)\""
    assert_limit STACK '"\(.used / 1024) kB"' "\"$(status_of "$PID" VmStk)\""
}

# bats test_tags=arch,thorough
@test "the process feels a new limit" {
    start_target signals_limits limits
    run -0 plimit -n 20,30 "$PID"
    assert_output ''
    kill -HUP "$PID"
    wait_for said 'files 20 30, up to 19'
}

# bats test_tags=guest,thorough
@test "each option sets its own limit, as the process sees it" {
    start_target signals_limits limits
    # In the order of their numbers. Where the hard value is 0, only a guest can tell them apart.
    local names=(cpu fsize data stack core rss nproc nofile memlock as locks sigpending msgqueue nice
        rtprio rttime) scales=(1 512 1024 1024 512 1024 1 1 1024 1024 1 1 1 1 1 1)
    local i soft hard words=() expected=()
    for i in "${!names[@]}"; do
        hard=$(limit_of "${names[i]}") && hard=${hard#* }
        [[ $hard != unlimited ]] || hard=$((1 << 30))
        [[ -z ${GUEST:-} || $hard != 0 ]] || hard=40
        hard=$((hard / scales[i]))
        soft=$((hard > i ? hard - i : hard))
        words+=("--${names[i]}" "$soft,$hard")
        expected+=("limit$i $((soft * scales[i])) $((hard * scales[i]))")
    done
    plimit "${words[@]}" "$PID"
    kill -HUP "$PID"
    wait_for grep -q ^files "$FACTS"
    assert_equal "$(grep ^limit "$FACTS")" "$(printf '%s\n' "${expected[@]}")"
}

@test "any value is either set exactly or refused" {
    start_target signals_limits limits
    local round text before pieces=(0 1 7 42 999 4096 k m g K x - . ' ')
    local -A factors=([_]=512 [_k]=1024 [_m]=$((1 << 20)) [_g]=$((1 << 30)))
    RANDOM=1
    for ((round = 0; round < 40; round++)); do
        text=${pieces[RANDOM % 7]}${pieces[RANDOM % 14]}${pieces[RANDOM % 28]:-}
        if [[ ${text,,} =~ ^([0-9]+)([kmg]?)$ ]]; then
            before="$((10#${BASH_REMATCH[1]} * ${factors[_${BASH_REMATCH[2]}]})) unlimited"
            plimit -f "$text" "$PID"
        else
            before=$(limit_of fsize)
            run -2 plimit -f "$text" "$PID"
        fi
        assert_equal "$text: $(limit_of fsize)" "$text: $before"
    done
}

@test "a name that several have takes --all to set, and not to show" {
    need_isolation
    start_target signals_limits limits
    local first=$PID before
    start_target signals_limits limits
    before=$(limit_of nofile)
    run -0 plimit -j --name signals_limits
    assert_equal "${#lines[@]}" 2
    run -2 plimit -n 30,40 --name signals_limits
    assert_equal "$(limit_of nofile) $(PID=$first limit_of nofile)" "$before $before"
    run -1 plimit -n 30,40 --all --name signals_limits 4194303
    assert_equal "$(limit_of nofile) $(PID=$first limit_of nofile)" '30 40 30 40'
}

@test "values take units, and a half that is left out stays" {
    start_target signals_limits limits
    plimit -t 2:05,2h -f 4,3m -d 1g -v 4194304,unlimited -c 0,8k --rttime 5ms,2s --msgqueue 100,1k "$PID"
    assert_equal "$(for name in cpu fsize data as core rttime msgqueue; do limit_of $name; done | xargs)" \
        '125 7200 2048 3145728 1073741824 unlimited 4294967296 unlimited 0 8192 5000 2000000 100 1024'
    run -0 plimit -j -t ,10m "$PID"
    assert_schema plimit
    assert_limit CPU '[.soft, .hard]' '[125,600]'
    assert_limit RTTIME '[.soft, .hard, .unit]' '[0.005,2,"seconds"]'
}

@test "bad usage changes nothing" {
    start_target signals_limits limits
    local before words
    before=$(<"/proc/$PID/limits")
    for words in '-n x' '-n -1' '-n ,' '-n 5,4' '-n 1,2,3' '-n 1h' '-t 1:60' '-t :5' '-t 1k' '-s 1:00' \
        '-d 99999999999999999' '-n unlimited,5' '-n 5 -n 6' '-k' 'core.1' '12x'; do
        # shellcheck disable=SC2086  # several words
        run -2 plimit -f 9,9 "$PID" $words
    done
    assert_equal "$(<"/proc/$PID/limits")" "$before"
}

@test "a refusal of one limit leaves all as they were" {
    need_root
    start prlimit --stack=8388608:8388608 --nofile=100:200 "${NOBODY[@]}" "$TARGETS/signals_limits" limits
    local before
    before=$(<"/proc/$PID/limits")
    run -1 "${NOBODY[@]}" plimit -t 50,50 -n 50,50 -f 9 -s ,16m "$PID"
    assert_output --partial 'raising the hard value of RLIMIT_STACK takes CAP_SYS_RESOURCE'
    run -1 "${NOBODY[@]}" plimit -t 50,50 -n 300 "$PID"
    assert_output --partial 'would be above the hard one, 200'
    run -1 "${NOBODY[@]}" plimit -t 50,50 -n ,unlimited "$PID"
    assert_output --partial 'fs.nr_open'
    run -1 "${NOBODY[@]}" plimit -n 50,50 -t 18446744074 "$PID"
    assert_output --partial 'RLIMIT_CPU cannot be above'
    assert_equal "$(<"/proc/$PID/limits")" "$before"
}

# bats test_tags=guest
@test "a hard limit can be raised, and is put back if another is refused" {
    need_guest CAP_SYS_RESOURCE
    start_target signals_limits limits
    plimit -n 20,30 -c 0,1 "$PID"
    plimit -n 40,50 "$PID"
    kill -HUP "$PID"
    wait_for said 'files 40 50, up to 39'
    local before
    before=$(<"/proc/$PID/limits")
    plimit -n 2000,2000 "$PID"
    echo 1024 >/proc/sys/fs/nr_open
    run plimit -c 8,8 -n 1500,1500 -t 9,9 "$PID"
    echo 1048576 >/proc/sys/fs/nr_open
    assert_failure 1
    assert_output --partial 'fs.nr_open, which is 1024'
    plimit -n 40,50 "$PID"
    assert_equal "$(<"/proc/$PID/limits")" "$before"
}

@test "another user's limits and a zombie's are shown, and not set" {
    need_root
    start_target signals_limits parent
    run -0 "${NOBODY[@]}" plimit "$PID"
    run -1 "${NOBODY[@]}" plimit -n 10 "$PID"
    assert_output --partial 'other user or group ids'
    run -0 plimit -j "$(fact zombie3)"
    assert_limit AS .used null
    run -1 plimit -n 10 "$(fact zombie3)"
    assert_output --partial 'it is a zombie'
    start_target signals_limits parent headless
    wait_for in_state "$PID" Z
    run -0 plimit -j -n 10 "$PID"
    assert_limit NOFILE '[.soft, .used > 0]' '[10,true]'
}

@test "the cores of pcore and of FreeBSD have limits, and others say that they have none" {
    start prlimit --nofile=100:200 "$TARGETS/signals_limits" limits
    local fds=("/proc/$PID/fd/"*)
    pcore "$PID"
    plimit -n 50 "$PID"
    run -0 plimit -j "core.$PID"
    assert_schema plimit
    assert_limit DATA '"\(.used / 1024) kB"' "\"$(status_of "$PID" VmData)\""
    assert_limit STACK '"\(.used / 1024) kB"' "\"$(status_of "$PID" VmStk)\""
    assert_limit NOFILE '[.soft, .hard, .used]' "[100,200,${#fds[@]}]"
    "$TARGETS/freebsd64" amd64 >server.core
    run -0 plimit server.core
    assert_line --regexp $'^  nofiles\\(descriptors\\)\t1024\t\tunlimited\t'
    assert_line $'  kqueues(queues)\t0\t\t0\t\t-'
    "$TARGETS/illumos" core relay.core 0
    run -1 plimit relay.core
    assert_output --partial 'has no limits'
}
