#include "probes/files/iterator.h"

#include "kernel/helper_call.h"
#include "probes/loader.h"

EMBED_PROGRAM(files);
DEFINE_NAMES(FILE_NAMES);

enum { READ_SIZE = 32768 }; /* the kernel's buffer */

static int configure(struct program *program, void *context)
{
    const struct file_survey *survey = context;

    bpf_program__set_autoload(program_find(program, names.sift_processes), survey->wants_processes);
    bpf_program__set_autoload(program_find(program, names.list_descriptors),
                              survey->wants_descriptors);
    bpf_program__set_autoload(program_find(program, names.sift_mappings), survey->has_mappings);
    return program_set(program, names.plan, &survey->plan, sizeof(survey->plan));
}

/* The iterator of mappings came with Linux 5.12. */
static int load(struct program *program, struct file_survey *survey)
{
    survey->has_mappings = survey->wants_mappings;
    const int error =
        program_load_quietly(program, files_object, files_object_end, configure, survey);

    if (!error || error == EPERM || !survey->has_mappings)
        return error;
    survey->has_mappings = false;
    return program_load_quietly(program, files_object, files_object_end, configure, survey);
}

/* The kernel pauses with EAGAIN after a million objects of which nothing was written. */
static ssize_t read_iterator(int fd, void *buffer, size_t size)
{
    ssize_t got;

    while ((got = read(fd, buffer, size)) < 0 && (errno == EAGAIN || errno == EINTR))
        continue;
    return got;
}

struct holder_batch {
    int fd;
    ssize_t size;
    struct holder_record records[READ_SIZE / sizeof(struct holder_record)];
};

static void read_holders(void *data)
{
    struct holder_batch *batch = data;

    batch->size = read_iterator(batch->fd, batch->records, sizeof(batch->records));
}

/* It reads in the helper, if there is one. */
static int collect_holders(int fd, struct helper *helper, struct vector *out)
{
    struct holder_batch batch = {.fd = fd};

    if (fd < 0)
        return fail_errno("cannot run the BPF iterator");
    TRY(helper ? helper_pass_fd(helper, fd) : 0);
    do {
        if (helper)
            TRY(helper_call(helper, read_holders, &batch, sizeof(batch)));
        else
            read_holders(&batch);
        if (batch.size < 0)
            return fail(EIO, "cannot read the BPF iterator");
        for (size_t i = 0; i < (size_t)batch.size / sizeof(batch.records[0]); i++)
            TRY(VECTOR_ADD(out, batch.records[i]));
    } while (batch.size > 0);
    return 0;
}

static int sift_processes(const struct program *program, struct file_survey *survey)
{
    AUTO_CLOSE const int fd = program_iterate(program, names.sift_processes, survey->only, 0);

    return collect_holders(fd, NULL, &survey->holders);
}

/* This one waits for the lock of each address space. */
static int sift_mappings(const struct program *program, struct file_survey *survey)
{
    AUTO_CLOSE const int fd = program_iterate(program, names.sift_mappings, 0, survey->only);
    __attribute__((cleanup(helper_deinit))) struct helper helper = {0};

    return collect_holders(fd, &helper, &survey->holders);
}

static int list_descriptors(const struct program *program, struct file_survey *survey)
{
    AUTO_CLOSE const int fd = program_iterate(program, names.list_descriptors, 0, survey->only);
    size_t capacity = 0;

    if (fd < 0)
        return fail_errno("cannot run the BPF iterator");
    for (;;) {
        if (capacity - survey->size < READ_SIZE) {
            capacity = 2 * capacity + READ_SIZE;
            char *larger = realloc(survey->records, capacity);
            if (!larger)
                return fail_memory();
            survey->records = larger;
        }
        const ssize_t got = read_iterator(fd, survey->records + survey->size, READ_SIZE);
        if (got <= 0)
            return got < 0 ? fail_errno("cannot read the BPF iterator") : 0;
        survey->size += (size_t)got;
    }
}

int survey_files(struct file_survey *survey)
{
    __attribute__((cleanup(program_close))) struct program program = {0};

    TRY(load(&program, survey));
    if (survey->wants_processes)
        TRY(sift_processes(&program, survey));
    survey->has_mappings = survey->has_mappings && sift_mappings(&program, survey) == 0;
    return survey->wants_descriptors ? list_descriptors(&program, survey) : 0;
}
