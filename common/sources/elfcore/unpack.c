#include "sources/elfcore/unpack.h"

#include <bsd/libutil.h>
#include <elf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "sources/elfcore/codecs.h"

#define LIMIT_VARIABLE "PROCTOOLS_CORE_LIMIT"
#define DEFAULT_LIMIT "64G"
enum { INPUT_SIZE = 1 << 17, OUTPUT_SIZE = 1 << 20, HOLE = 4096 };

struct unpack_job {
    struct proc *proc;
    int from, to;
    const char *directory, *limit_text;
    uint64_t limit, size;
    struct codec_buffers buffers;
    uint8_t input[INPUT_SIZE], output[OUTPUT_SIZE];
};

static int fail_to_store(const struct unpack_job *job)
{
    const int error = last_errno();

    return fail(error, "cannot unpack it in %s: %s; set TMPDIR to a place with room",
                job->directory, strerror(error));
}

/* The temporary file has no name, so nobody else can open it, and it is gone however we end. */
static int create_scratch(struct unpack_job *job)
{
    const char *chosen = secure_getenv("TMPDIR");
    char path[PATH_MAX];

    job->directory = chosen && *chosen               ? chosen
                     : access("/var/tmp", W_OK) == 0 ? "/var/tmp"
                                                     : "/tmp";
    job->to = open(job->directory, O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
    snprintf(path, sizeof(path), "%s/proctools.XXXXXX", job->directory);
    if (job->to < 0 && (job->to = mkostemp(path, O_CLOEXEC)) >= 0)
        unlink(path);
    return job->to >= 0 ? 0 : fail_to_store(job);
}

static int refill(struct unpack_job *job)
{
    size_t size = 0;

    for (ssize_t count; size < sizeof(job->input); size += (size_t)count) {
        count = TEMP_FAILURE_RETRY(read(job->from, job->input + size, sizeof(job->input) - size));
        if (count < 0)
            return fail_errno("cannot read it");
        if (count == 0)
            break;
    }
    job->buffers.in = job->input;
    job->buffers.in_end = job->input + size;
    return 0;
}

static bool is_hole(const uint8_t *bytes, size_t size)
{
    static const uint8_t zeros[HOLE];

    return memcmp(bytes, zeros, MIN(size, HOLE)) == 0;
}

/* Most of a large core is zeros, which take no room in the copy. */
static int store(struct unpack_job *job)
{
    const size_t size = (size_t)(job->buffers.out - job->output);

    if (size > job->limit - job->size)
        return fail(EFBIG, "it unpacks to more than %s; raise " LIMIT_VARIABLE, job->limit_text);
    for (size_t at = 0, end; at < size; at = end) {
        for (end = at; end < size && !is_hole(job->output + end, size - end);)
            end = MIN(end + HOLE, size);
        const ssize_t count =
            end == at ? HOLE : pwrite(job->to, job->output + at, end - at, (off_t)(job->size + at));
        if (count <= 0)
            return fail_to_store(job);
        end = at + (size_t)count;
    }
    job->size += size;
    job->buffers.out = job->output;
    return 0;
}

static int decompress_all(struct unpack_job *job, const struct codec *codec, void *state)
{
    struct codec_buffers *buffers = &job->buffers;
    enum step_result last = STEP_CONTINUES;

    while (last != STEP_DAMAGED) {
        if (buffers->in == buffers->in_end)
            TRY(refill(job));
        const struct codec_buffers before = *buffers;
        errno = 0;
        const enum step_result result = codec->step(state, buffers);
        const bool moved = buffers->in != before.in || buffers->out != before.out;

        if (result == STEP_DAMAGED && errno == ENOMEM)
            return fail_memory();
        if (!moved && result != STEP_DAMAGED)
            break;
        last = result;
        if (buffers->out < buffers->out_end)
            continue;
        /* What is no ELF file is not unpacked further: its start is enough to say what it is. */
        if (job->size == 0 && memcmp(job->output, ELFMAG, SELFMAG) != 0)
            break;
        TRY(store(job));
    }
    TRY(store(job));
    if (last != STEP_AT_END && job->size == 0 && codec->name)
        return fail(EINVAL, "its %s data is cut or damaged from the start", codec->name);
    if (last != STEP_AT_END && codec->name)
        add_warning(job->proc, "its %s data is %s after %" PRIu64 " bytes of the core", codec->name,
                    last == STEP_DAMAGED ? "damaged" : "cut", job->size);
    return ftruncate(job->to, (off_t)job->size) == 0 ? 0 : fail_to_store(job);
}

static int unpack(struct unpack_job *job)
{
    const char *chosen = secure_getenv(LIMIT_VARIABLE);

    job->limit_text = chosen && *chosen ? chosen : DEFAULT_LIMIT;
    if (job->limit_text[0] == '-' || expand_number(job->limit_text, &job->limit) != 0)
        return fail(EINVAL, LIMIT_VARIABLE " is '%s'; give a size, as in 500M or 200G", chosen);
    TRY(refill(job));
    TRY(create_scratch(job));
    job->buffers.out = job->output;
    job->buffers.out_end = job->output + sizeof(job->output);
    const struct codec *codec = codec_for(job->input, (size_t)(job->buffers.in_end - job->input));
    TRY(codec_load(codec));
    void *state = codec->create ? codec->create() : NULL;

    if (codec->create && !state)
        return fail_memory();
    const int error = decompress_all(job, codec, state);
    if (state)
        codec->destroy(state);
    return error;
}

int unpack_core(struct proc *proc, int *fd)
{
    uint8_t start[8];
    const ssize_t size = pread(*fd, start, sizeof(start), 0);

    if (size < 0 && errno != ESPIPE)
        return fail_errno("cannot read it");
    if (size >= 0 && !codec_for(start, (size_t)size)->name)
        return 0;
    AUTO_FREE struct unpack_job *job = scoped(calloc(1, sizeof(*job)));
    if (!job)
        return fail_memory();
    job->proc = proc;
    job->from = *fd;
    job->to = -1;
    const int error = unpack(job);
    close(*fd);
    *fd = job->to;
    return error;
}
