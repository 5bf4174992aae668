/* The notes of each thread in a FreeBSD core: a PRSTATUS, and those that follow it. */
#include "arch/freebsd.h"
#include "sources/freebsd/freebsd.h"

struct thread_notes {
    struct freebsd *decoder;
    struct saved_thread *thread;
    struct vector_state vectors;
};

static int read_registers(const struct thread_notes *notes, const struct freebsd_register *layout,
                          struct reader bytes)
{
    struct registers *registers = &notes->thread->registers;

    for (; layout->name && reader_has(bytes, layout->offset, layout->size); layout++) {
        const struct reader field = reader_part(bytes, layout->offset, layout->size);
        const size_t index =
            register_index(registers->cpu, layout->linux_name ? layout->linux_name : layout->name);

        if (index != NO_REGISTER)
            registers->value[index] = read_unsigned(field, 0, field.size);
        TRY(show_register(notes->decoder->snapshot, notes->thread, layout->name, field, true));
    }
    return 0;
}

static int read_general(const struct thread_notes *notes, struct reader bytes)
{
    const struct cpu *cpu = notes->decoder->core->cpu;
    struct registers *registers = &notes->thread->registers;

    if (!cpu)
        return 0;
    const struct freebsd_register *layout = freebsd_cpu(cpu)->general;
    for (const struct freebsd_register *field = layout; field->name; field++)
        if (!reader_has(bytes, field->offset, field->size))
            return 0;
    registers->cpu = cpu;
    /* Mark it as in no call, or FreeBSD's number would be decoded as a call of Linux. */
    if (cpu->current_call != NO_REGISTER)
        registers->value[cpu->current_call] = UINT64_MAX;
    return read_registers(notes, layout, bytes);
}

static int start_thread(struct thread_notes *notes, struct reader note)
{
    enum { RELEASE = 0, SIGNAL = 4, TID = 8 };
    struct snapshot *snapshot = notes->decoder->snapshot;
    const struct reader numbers = reader_from(note, by_model(note, 32, 16));
    const int signal = read_int(numbers, SIGNAL);
    const pid_t tid = read_int(numbers, TID);
    const size_t known = snapshot->threads.count;

    if (tid <= 0)
        return 0;
    struct saved_thread *thread = snapshot_thread(snapshot, tid);
    if (!thread)
        return fail_memory();
    if (snapshot->threads.count == known)
        return 0;
    notes->thread = thread;
    notes->decoder->release = read_int(numbers, RELEASE);
    /* Every thread repeats the signal, but it was the first that took it. */
    if (known == 0 && signal > 0) {
        thread->status.cursig = signal;
        if (!snapshot_fatal(snapshot, signal, tid))
            return fail_memory();
    }
    return read_general(notes, reader_from(note, by_model(note, 48, 28)));
}

static void read_lwpinfo(const struct thread_notes *notes, struct reader info)
{
    enum { FLAGS = 8, MASK = 12, PENDING = 28, HAS_SIGINFO = 0x20 };
    struct snapshot *snapshot = notes->decoder->snapshot;
    struct proc_lwpstatus *status = &notes->thread->status;
    const struct reader siginfo = reader_from(info, by_model(info, 48, 44));

    status->sigmask = freebsd_signals(info, MASK);
    status->sigpend = freebsd_signals(info, PENDING);
    if (status->cursig && (read_int(info, FLAGS) & HAS_SIGINFO) &&
        read_int(siginfo, 0) == status->cursig) {
        struct proc_fatal *fatal = snapshot_fatal(snapshot, status->cursig, status->tid);

        if (fatal)
            freebsd_explain_signal(fatal, siginfo);
    }
}

static int read_note(struct thread_notes *notes, uint32_t type, struct reader data)
{
    enum { NAME_SIZE = 20 };
    const struct cpu *cpu = notes->thread->registers.cpu;

    if (type == FREEBSD_THRMISC) {
        notes->thread->info.name = freebsd_text(notes->decoder, data, 0, NAME_SIZE);
    } else if (type == FREEBSD_LWPINFO) {
        read_lwpinfo(notes, reader_from(data, STRUCT_SIZE_FIELD));
    } else if (type == FREEBSD_FPREGSET) {
        notes->vectors.floats = data.bytes;
        notes->vectors.floats_size = data.size;
    } else if (type == FREEBSD_XSTATE) {
        notes->vectors.extended = data.bytes;
        notes->vectors.extended_size = notes->vectors.saved_size = data.size;
    } else if (type == FREEBSD_SEGBASES && cpu) {
        return read_registers(notes, freebsd_cpu(cpu)->bases, data);
    }
    return 0;
}

static int end_thread(struct thread_notes *notes)
{
    const struct cpu *cpu = notes->thread ? notes->thread->registers.cpu : NULL;
    struct vector_state *vectors = &notes->vectors;

    if (cpu && freebsd_cpu(cpu)->floats_in_extended) {
        vectors->floats = vectors->extended;
        vectors->floats_size = vectors->extended_size;
    }
    TRY(cpu ? show_vector_registers(notes->decoder->snapshot, notes->thread, vectors) : 0);
    *notes = (struct thread_notes){.decoder = notes->decoder};
    return 0;
}

int freebsd_read_threads(struct freebsd *decoder)
{
    struct thread_notes notes = {.decoder = decoder};

    for (size_t i = 0; i < decoder->core->nnotes; i++) {
        const struct note *note = &decoder->core->notes[i];

        if (!equal(note->owner, "FreeBSD"))
            continue;
        if (note->type == FREEBSD_PRSTATUS) {
            TRY(end_thread(&notes));
            TRY(start_thread(&notes, note->data));
        } else if (notes.thread) {
            TRY(read_note(&notes, note->type, note->data));
        }
    }
    return end_thread(&notes);
}
