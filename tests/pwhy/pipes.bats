# pwhy on pipes and FIFOs.
load ../lib/common
load lib
load scenes

@test "a pipe leads to those who have its other end" {
    play "$TARGETS/pipe_scenes"
    wait_for all_asleep "$(awk '$2 == "ordered" { print $3 }' "$SCENE_FACTS")"
    look
    assert_scenes summary <<'END'
        empty         pipe depends writer
        full          pipe blocked reader
        two_full      pipe blocked reader
        two_writers   pipe depends first~ second~
        forgotten_end pipe blocked forgotten_end
        forgotten_poll pipe blocked forgotten_poll
        forgotten_too pipe depends writer
        self_pipe     pipe work
        crossed       pipe depends child
        splice_from   pipe depends writer
        tee_to        pipe blocked reader
        sendfile_to   pipe blocked reader
        vmsplice_to   pipe blocked reader
        no_writer     fifo_open blocked
        no_reader     fifo_open blocked
        empty_fifo    pipe depends writer
        served_fifo   pipe work
END
    assert_scenes '.verdict + ": " + (wait.description | sub("\\[[0-9]+\\]"; "[N]"))' <<'END'
        full          blocked: to write to the full pipe:[N]
        forgotten_end deadlock: to read the empty pipe:[N] (it has the write end open itself, as descriptor 4)
        crossed       deadlock: to read the empty pipe:[N]
        no_writer     blocked: for some process to open the FIFO ./no_writer for writing
        no_reader     blocked: for some process to open the FIFO ./no_reader for reading
        served_fifo   idle: to read the empty FIFO ./served_fifo
END
    assert_scenes '[.verdict, (.waits[] | select(.kind == "pipe").nature)] | tojson' \
        <<<'ordered ["idle","work"]'
    assert_schema pwhy
}

@test "an ordinary user finds the other end of a pipe, or is told that it is hidden" {
    need_root
    play "${NOBODY[@]}" "$TARGETS/pipe_scenes" full empty_fifo
    look "${NOBODY[@]}"
    assert_scenes summary <<'END'
        full       pipe blocked reader
        empty_fifo pipe depends writer
END
    mkfifo -m 666 fifo
    spawn bash -c 'exec sleep 600 >fifo'
    spawn "${NOBODY[@]}" cat fifo
    wait_for waits_as "$JOB" pipe
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$JOB"
    assert_why '[.verdict != "idle", (wait_of(.pid) | .holders, .holders_unknown)]' '[true,[],true]'
}
