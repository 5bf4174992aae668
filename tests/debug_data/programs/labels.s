/* Symbols of size 0, for any CPU. The code is never run, and each piece has 16 bytes. */
    .text
    .globl framed, bare, plain_label, sized, last
    .type framed, %function
    .type bare, %function
    .type sized, %function
    .type last, %function
    .type after_framed, %function
    .type after_bare, %function

framed:
    .cfi_startproc
    .fill 16
    .cfi_endproc
after_framed:
    .cfi_startproc
    .fill 16
    .cfi_endproc
    .size after_framed, 16

bare:
    .fill 16
after_bare:
    .fill 16
    .size after_bare, 16

plain_label:
    .fill 8
"$x":
    .fill 8

sized:
    .fill 8
inside_sized:
    .fill 8
    .size sized, 16
    .fill 16

last:
    .fill 16
    .globl end_of_text
end_of_text:

    .section .more, "ax"
    .fill 16
