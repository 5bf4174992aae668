/*
 * A program that is never run, and the stack that it would have: _start has called outer, which
 * was interrupted by SIGUSR1, whose handler has called inner. None keeps a frame pointer.
 */
#define FUNCTION(name) .globl name; .type name, %function; name: .cfi_startproc
#define END(name) .cfi_endproc; .size name, . - name

#if defined(__aarch64__)
#define SIGNED(address) address + 0x005a000000000000
FUNCTION(_start)
    .cfi_undefined x30
    bl outer
1:  nop
END(_start)
FUNCTION(outer)
    str x30, [sp, -16]!
    .cfi_def_cfa_offset 16
    .cfi_offset x30, -16
2:  b 2b
END(outer)
FUNCTION(handler)
    str x30, [sp, -32]!
    .cfi_def_cfa_offset 32
    .cfi_offset x30, -32
    bl inner
link: nop
END(handler)
FUNCTION(inner)
pc_now: b pc_now
END(inner)
restorer:
    mov x8, 139
    svc 0

.data
sp_now:
    .quad SIGNED(restorer), 0, 0, 0
    .long 10
    .skip 308 + 31 * 8
    .quad 3f, 2b, 0
3:  .quad SIGNED(1b), 0
#else
FUNCTION(_start)
    .cfi_undefined %eip
    call outer
1:  nop
END(_start)
FUNCTION(outer)
    sub $12, %esp
    .cfi_def_cfa_offset 16
2:  jmp 2b
END(outer)
FUNCTION(handler)
    sub $8, %esp
    .cfi_def_cfa_offset 12
    call inner
link: nop
END(handler)
FUNCTION(inner)
pc_now: jmp pc_now
END(inner)
restorer:
    pop %eax
    mov $119, %eax
    int $0x80

.data
sp_now:
    .long link, 0, 0, restorer, 10
    .skip 7 * 4
    .long 3f
    .skip 6 * 4
    .long 2b
    .skip 7 * 4
3:  .long 0, 0, 0, 1b
#endif
