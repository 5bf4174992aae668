# Reads two censuses and then the tools' messages, and prints each message that cannot be true.
# `own` is the one lasting process that belongs to nobody, and `has_bpf` is empty without BPF.
FILENAME == "before" { earlier[$0]; if ($3) kernel_threads[$1]; next }
FILENAME == "after" { if ($0 in earlier) lasting[$1]; next }

{
    pid = match($0, /(^| )[0-9]+(: | has exited| ended after)/) ? substr($0, RSTART) + 0 : 0
    fleeting = pid && !(pid in lasting)
    unprivileged = FILENAME ~ /^runs.nobody /
}

/^pstack: (missed [0-9]+ of|for names in )|^ptime: the kernel keeps no record of/ { next }
unprivileged && /^ptime: .* BPF takes root|kernel stacks take CAP_SYS_ADMIN/ { next }
# Without BPF, only a stop gives a process's handlers.
!has_bpf && /^psig: warning: .* no thread can be borrowed without harm/ { next }
# The guest's init reads the results with a time limit.
!fleeting && /: warning: .* a stop would put off the time limit of its pselect6/ { next }
unprivileged && pid && pid != own && /[Pp]ermission denied(: |$)/ { next }
# It need not last: the kernel retires a worker that has been idle for five minutes.
pid in kernel_threads && /it is a kernel thread, which / { next }

# It has ended, or is about to.
fleeting && /[Nn]o such process|zombie|exited|has ended|ended after|is ending|has been killed/ { next }
# It is starting a program.
fleeting && /called exec|middle of an exec|run-time linker|is the initial environment/ { next }
# It waits in vfork, or shares memory.
fleeting && /state D|does not stop|shared memory that the process has not touched/ { next }
# Its id was given before.
fleeting && /exists, and is never replaced/ { next }

{ print FILENAME ": " $0 }
