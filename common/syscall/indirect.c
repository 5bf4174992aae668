/* The calls of i386 that take their arguments in memory, or that stand for other calls. */
#include "syscall/decode.h"
#include "syscall/fields.h"

/* By socketcall's first argument. */
static const uint16_t socket_calls[] = {
    [1] = CALL_socket,    [2] = CALL_bind,        [3] = CALL_connect,     [4] = CALL_listen,
    [5] = CALL_accept,    [6] = CALL_getsockname, [7] = CALL_getpeername, [8] = CALL_socketpair,
    [9] = CALL_send,      [10] = CALL_recv,       [11] = CALL_sendto,     [12] = CALL_recvfrom,
    [13] = CALL_shutdown, [14] = CALL_setsockopt, [15] = CALL_getsockopt, [16] = CALL_sendmsg,
    [17] = CALL_recvmsg,  [18] = CALL_accept4,    [19] = CALL_recvmmsg,   [20] = CALL_sendmmsg,
};

/* Where ipc has an argument: in one of its registers, or in the words that PTR points to. */
enum source { FIRST = 1, SECOND, THIRD, PTR, FIFTH, AT_PTR, AFTER_PTR };

/* By the low half of ipc's first argument. The high half is a version. */
static const struct ipc_form {
    uint16_t call;
    uint8_t sources[5];
} ipc_forms[] = {
    [1] = {CALL_semop, {FIRST, PTR, SECOND}},
    [2] = {CALL_semget, {FIRST, SECOND, THIRD}},
    [3] = {CALL_ipc_semctl, {FIRST, SECOND, THIRD, AT_PTR}},
    [4] = {CALL_semtimedop, {FIRST, PTR, SECOND, FIFTH}},
    [11] = {CALL_msgsnd, {FIRST, PTR, SECOND, THIRD}},
    [12] = {CALL_msgrcv, {FIRST, AT_PTR, SECOND, AFTER_PTR, THIRD}},
    [13] = {CALL_msgget, {FIRST, SECOND}},
    [14] = {CALL_ipc_msgctl, {FIRST, SECOND, PTR}},
    [21] = {CALL_ipc_shmat, {FIRST, PTR, SECOND, THIRD}},
    [22] = {CALL_shmdt, {PTR}},
    [23] = {CALL_shmget, {FIRST, SECOND, THIRD}},
    [24] = {CALL_ipc_shmctl, {FIRST, SECOND, PTR}},
};

static const struct ipc_form newer_msgrcv = {CALL_msgrcv, {FIRST, PTR, SECOND, FIFTH, THIRD}};

enum { WORD_SIZE = 4 };

enum call inner_call(enum call call, uint64_t first_argument)
{
    enum call inner = CALL_UNKNOWN;

    if (call == CALL_socketcall && (uint32_t)first_argument < COUNT(socket_calls))
        inner = socket_calls[(uint32_t)first_argument];
    else if (call == CALL_ipc && (uint16_t)first_argument < COUNT(ipc_forms))
        inner = ipc_forms[(uint16_t)first_argument].call;
    return inner == CALL_UNKNOWN ? call : inner;
}

static bool fetch_block(struct decoder *decoder, enum call call, uint64_t address,
                        uint64_t registers[6])
{
    size_t count = 0;

    while (count < 6 && call_signatures[call][count].form != FORM_END)
        count++;
    const struct span block = decoder_fetch(decoder, address, count * WORD_SIZE);
    if (!block.bytes)
        return false;
    for (size_t i = 0; i < 6; i++)
        registers[i] = span_number_at(block, i * WORD_SIZE, WORD_SIZE);
    decoder->call = call;
    return true;
}

static const struct ipc_form *form_of(uint64_t selector)
{
    const struct ipc_form *form = &ipc_forms[(uint16_t)selector];
    return form->call == CALL_msgrcv && selector >> 16 ? &newer_msgrcv : form;
}

int ipc_register(uint64_t selector, size_t argument)
{
    const struct ipc_form *form = form_of(selector);
    const int source = argument < COUNT(form->sources) ? form->sources[argument] : 0;

    return source < AT_PTR ? source : -1;
}

static bool reorder_ipc(struct decoder *decoder, uint64_t registers[6])
{
    const struct ipc_form *form = form_of(registers[0]);
    uint64_t ordered[6] = {0};
    for (size_t i = 0; i < COUNT(form->sources); i++) {
        const unsigned source = form->sources[i];

        if (source < AT_PTR) {
            ordered[i] = registers[source];
            continue;
        }
        const struct span word =
            decoder_fetch(decoder, registers[PTR] + (source == AT_PTR ? 0 : WORD_SIZE), WORD_SIZE);
        if (!word.bytes)
            return false;
        ordered[i] = span_number(word);
    }
    memcpy(registers, ordered, sizeof(ordered));
    decoder->call = form->call;
    return true;
}

void unpack_indirect_call(struct decoder *decoder, struct builder *args, uint64_t registers[6])
{
    const enum call outer = decoder->call;
    const uint16_t selector = (uint16_t)registers[0];
    const enum call inner = inner_call(outer, registers[0]);

    if (outer == CALL_old_mmap || outer == CALL_old_select)
        fetch_block(decoder, outer == CALL_old_mmap ? CALL_mmap : CALL_select, registers[0],
                    registers);
    else if (inner != outer &&
             (outer == CALL_ipc ? reorder_ipc(decoder, registers)
                                : fetch_block(decoder, inner, registers[1], registers)))
        add_enum(args, "call", outer == CALL_ipc ? ipc_calls : socketcall_calls, selector);
}
