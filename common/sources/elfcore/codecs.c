#include "sources/elfcore/codecs.h"

#include <dlfcn.h>
#include <lz4frame.h>
#include <lzma.h>
#include <pthread.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

/*
 * The libraries of zstd, lz4 and xz are optional at run time: each is loaded when the first core
 * needs it, and called through these pointers. In the static build they point to linked functions.
 */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): `function` is also a name to declare */
#define POINTER_TO(function) __typeof__(function) *function
static struct {
    POINTER_TO(ZSTD_createDCtx);
    POINTER_TO(ZSTD_DCtx_setParameter);
    POINTER_TO(ZSTD_decompressStream);
    POINTER_TO(ZSTD_isError);
    POINTER_TO(ZSTD_freeDCtx);
    POINTER_TO(LZ4F_createDecompressionContext);
    POINTER_TO(LZ4F_decompress);
    POINTER_TO(LZ4F_isError);
    POINTER_TO(LZ4F_freeDecompressionContext);
    POINTER_TO(lzma_stream_decoder);
    POINTER_TO(lzma_code);
    POINTER_TO(lzma_end);
} imported;

struct codec_function {
    const char *name; /* NULL ends a list */
    void *pointer;    /* the member of `imported` to set */
    void *linked;     /* the function itself, in the static build */
};

struct codec_library {
    const char *soname;
    const struct codec_function *imports;
    bool is_loaded;
};

// clang-format off
#ifdef PROCTOOLS_STATIC
#define IMPORT(function) {#function, (void *)&imported.function, (void *)(function)}
#else
#define IMPORT(function) {#function, (void *)&imported.function, NULL}
#endif

static const struct codec_function zstd_imports[] = {
    IMPORT(ZSTD_createDCtx), IMPORT(ZSTD_DCtx_setParameter), IMPORT(ZSTD_decompressStream),
    IMPORT(ZSTD_isError), IMPORT(ZSTD_freeDCtx), {0}};
static const struct codec_function lz4_imports[] = {
    IMPORT(LZ4F_createDecompressionContext), IMPORT(LZ4F_decompress), IMPORT(LZ4F_isError),
    IMPORT(LZ4F_freeDecompressionContext), {0}};
static const struct codec_function lzma_imports[] = {
    IMPORT(lzma_stream_decoder), IMPORT(lzma_code), IMPORT(lzma_end), {0}};
// clang-format on

static struct codec_library libzstd = {.soname = "libzstd.so.1", .imports = zstd_imports};
static struct codec_library liblz4 = {.soname = "liblz4.so.1", .imports = lz4_imports};
static struct codec_library liblzma = {.soname = "liblzma.so.5", .imports = lzma_imports};

/* The most that a file may ask for its window: what `zstd --long=31` makes. */
enum { WINDOW_BITS = 31 };

static size_t input_left(const struct codec_buffers *buffers)
{
    return (size_t)(buffers->in_end - buffers->in);
}

static size_t room_left(const struct codec_buffers *buffers)
{
    return (size_t)(buffers->out_end - buffers->out);
}

static void *zstd_create(void)
{
    ZSTD_DCtx *context = imported.ZSTD_createDCtx();

    if (context)
        imported.ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, WINDOW_BITS);
    return context;
}

static enum step_result zstd_step(void *state, struct codec_buffers *buffers)
{
    ZSTD_inBuffer in = {buffers->in, input_left(buffers), 0};
    ZSTD_outBuffer out = {buffers->out, room_left(buffers), 0};
    const size_t wanted = imported.ZSTD_decompressStream(state, &out, &in);

    buffers->in += in.pos;
    buffers->out += out.pos;
    return imported.ZSTD_isError(wanted) ? STEP_DAMAGED : wanted ? STEP_CONTINUES : STEP_AT_END;
}

static void zstd_destroy(void *state)
{
    imported.ZSTD_freeDCtx(state);
}

static void *lz4_create(void)
{
    LZ4F_dctx *context;

    return imported.LZ4F_isError(imported.LZ4F_createDecompressionContext(&context, LZ4F_VERSION))
               ? NULL
               : context;
}

static enum step_result lz4_step(void *state, struct codec_buffers *buffers)
{
    size_t taken = input_left(buffers);
    size_t made = room_left(buffers);
    const size_t wanted =
        imported.LZ4F_decompress(state, buffers->out, &made, buffers->in, &taken, NULL);

    if (imported.LZ4F_isError(wanted))
        return STEP_DAMAGED;
    buffers->in += taken;
    buffers->out += made;
    return wanted ? STEP_CONTINUES : STEP_AT_END;
}

static void lz4_destroy(void *state)
{
    imported.LZ4F_freeDecompressionContext(state);
}

static bool xz_start(lzma_stream *stream)
{
    return imported.lzma_stream_decoder(stream, UINT64_C(1) << WINDOW_BITS, 0) == LZMA_OK;
}

static void *xz_create(void)
{
    lzma_stream *stream = calloc(1, sizeof(*stream));

    if (stream && xz_start(stream))
        return stream;
    free(stream);
    return NULL;
}

static enum step_result xz_step(void *state, struct codec_buffers *buffers)
{
    lzma_stream *stream = state;

    stream->next_in = buffers->in;
    stream->avail_in = input_left(buffers);
    stream->next_out = buffers->out;
    stream->avail_out = room_left(buffers);
    const lzma_ret result = imported.lzma_code(stream, LZMA_RUN);
    buffers->in = stream->next_in;
    buffers->out = stream->next_out;
    if (result == LZMA_STREAM_END)
        return xz_start(stream) ? STEP_AT_END : STEP_DAMAGED;
    return result == LZMA_OK || result == LZMA_BUF_ERROR ? STEP_CONTINUES : STEP_DAMAGED;
}

static void xz_destroy(void *state)
{
    imported.lzma_end(state);
    free(state);
}

static void *gzip_create(void)
{
    enum { WITH_GZIP_HEADER = 16 };
    z_stream *stream = calloc(1, sizeof(*stream));

    if (stream && inflateInit2(stream, MAX_WBITS + WITH_GZIP_HEADER) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum step_result gzip_step(void *state, struct codec_buffers *buffers)
{
    z_stream *stream = state;

    stream->next_in = buffers->in;
    stream->avail_in = (uInt)input_left(buffers);
    stream->next_out = buffers->out;
    stream->avail_out = (uInt)room_left(buffers);
    const int result = inflate(stream, Z_NO_FLUSH);
    buffers->in = stream->next_in;
    buffers->out = stream->next_out;
    if (result == Z_STREAM_END)
        return inflateReset(stream) == Z_OK ? STEP_AT_END : STEP_DAMAGED;
    return result == Z_OK || result == Z_BUF_ERROR ? STEP_CONTINUES : STEP_DAMAGED;
}

static void gzip_destroy(void *state)
{
    inflateEnd(state);
    free(state);
}

static enum step_result copy_step(void *state, struct codec_buffers *buffers)
{
    const size_t size = MIN(input_left(buffers), room_left(buffers));

    (void)state;
    buffers->out = mempcpy(buffers->out, buffers->in, size);
    buffers->in += size;
    return STEP_AT_END;
}

const struct codec *codec_for(const uint8_t *start, size_t size)
{
    static const struct codec codecs[] = {
        {"zstd", &libzstd, {0x28, 0xb5, 0x2f, 0xfd}, 4, zstd_create, zstd_step, zstd_destroy},
        /* pzstd starts with a frame that is to be skipped. */
        {"zstd", &libzstd, {0x50, 0x2a, 0x4d, 0x18}, 4, zstd_create, zstd_step, zstd_destroy},
        {"lz4", &liblz4, {0x04, 0x22, 0x4d, 0x18}, 4, lz4_create, lz4_step, lz4_destroy},
        {"xz", &liblzma, {0xfd, '7', 'z', 'X', 'Z', 0}, 6, xz_create, xz_step, xz_destroy},
        {"gzip", NULL, {0x1f, 0x8b}, 2, gzip_create, gzip_step, gzip_destroy},
        {.step = copy_step},
    };
    const struct codec *codec = codecs;

    while (codec->magic_size > size || memcmp(codec->magic, start, codec->magic_size) != 0)
        codec++;
    return codec;
}

static void set_import(const struct codec_function *import, void *function)
{
    memcpy(import->pointer, (const void *)&function, sizeof(function));
}

#ifdef PROCTOOLS_STATIC
static int resolve_imports(const struct codec *codec)
{
    for (const struct codec_function *import = codec->library->imports; import->name; import++)
        set_import(import, import->linked);
    return 0;
}
#else
/* The library stays loaded, but its symbols are kept from the program that uses libproctools. */
static int resolve_imports(const struct codec *codec)
{
    const struct codec_library *library = codec->library;
    void *handle = COUNTED_LOOKUP(dlopen(library->soname, RTLD_NOW | RTLD_LOCAL));

    if (!handle)
        return fail(ENOTSUP, "it is compressed with %s, and %s is not installed", codec->name,
                    library->soname);
    for (const struct codec_function *import = library->imports; import->name; import++) {
        void *function = dlsym(handle, import->name);

        if (!function) {
            dlclose(handle);
            return fail(ENOTSUP,
                        "it is compressed with %s, and the installed %s has no function %s; "
                        "update that library, or unpack the core first",
                        codec->name, library->soname, import->name);
        }
        set_import(import, function);
    }
    return 0;
}
#endif

int codec_load(const struct codec *codec)
{
    /* Two threads may each open a core at the same time. */
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    if (!codec->library)
        return 0;
    pthread_mutex_lock(&lock);
    const int error = codec->library->is_loaded ? 0 : resolve_imports(codec);
    codec->library->is_loaded = !error;
    pthread_mutex_unlock(&lock);
    return error;
}
