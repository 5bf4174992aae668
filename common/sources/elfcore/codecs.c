#include "sources/elfcore/codecs.h"

#include <dlfcn.h>
#include <lz4frame.h>
#include <lzma.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

/* Few runs meet a compressed core, and to load these libraries would slow the start of every one.
 */
#ifdef PROCTOOLS_STATIC
#define LAZY(function) function
#else
#define LAZY(function) ((__typeof__(&(function)))dlsym(RTLD_DEFAULT, #function))
#endif

/* The most that a file may ask for its window: what `zstd --long=31` makes. */
enum { WINDOW_BITS = 31 };

static size_t input_left(const struct flow *flow)
{
    return (size_t)(flow->in_end - flow->in);
}

static size_t room_left(const struct flow *flow)
{
    return (size_t)(flow->out_end - flow->out);
}

static void *zstd_create(void)
{
    ZSTD_DCtx *context = LAZY(ZSTD_createDCtx)();

    if (context)
        LAZY(ZSTD_DCtx_setParameter)(context, ZSTD_d_windowLogMax, WINDOW_BITS);
    return context;
}

static enum step_result zstd_step(void *state, struct flow *flow)
{
    ZSTD_inBuffer in = {flow->in, input_left(flow), 0};
    ZSTD_outBuffer out = {flow->out, room_left(flow), 0};
    const size_t wanted = LAZY(ZSTD_decompressStream)(state, &out, &in);

    flow->in += in.pos;
    flow->out += out.pos;
    return LAZY(ZSTD_isError)(wanted) ? STEP_DAMAGED : wanted ? STEP_GOES_ON : STEP_AT_END;
}

static void zstd_destroy(void *state)
{
    LAZY(ZSTD_freeDCtx)(state);
}

static void *lz4_create(void)
{
    LZ4F_dctx *context;

    return LAZY(LZ4F_isError)(LAZY(LZ4F_createDecompressionContext)(&context, LZ4F_VERSION))
               ? NULL
               : context;
}

static enum step_result lz4_step(void *state, struct flow *flow)
{
    size_t taken = input_left(flow);
    size_t made = room_left(flow);
    const size_t wanted = LAZY(LZ4F_decompress)(state, flow->out, &made, flow->in, &taken, NULL);

    if (LAZY(LZ4F_isError)(wanted))
        return STEP_DAMAGED;
    flow->in += taken;
    flow->out += made;
    return wanted ? STEP_GOES_ON : STEP_AT_END;
}

static void lz4_destroy(void *state)
{
    LAZY(LZ4F_freeDecompressionContext)(state);
}

static bool xz_start(lzma_stream *stream)
{
    return LAZY(lzma_stream_decoder)(stream, UINT64_C(1) << WINDOW_BITS, 0) == LZMA_OK;
}

static void *xz_create(void)
{
    lzma_stream *stream = calloc(1, sizeof(*stream));

    if (stream && xz_start(stream))
        return stream;
    free(stream);
    return NULL;
}

static enum step_result xz_step(void *state, struct flow *flow)
{
    lzma_stream *stream = state;

    stream->next_in = flow->in;
    stream->avail_in = input_left(flow);
    stream->next_out = flow->out;
    stream->avail_out = room_left(flow);
    const lzma_ret result = LAZY(lzma_code)(stream, LZMA_RUN);
    flow->in = stream->next_in;
    flow->out = stream->next_out;
    if (result == LZMA_STREAM_END)
        return xz_start(stream) ? STEP_AT_END : STEP_DAMAGED;
    return result == LZMA_OK || result == LZMA_BUF_ERROR ? STEP_GOES_ON : STEP_DAMAGED;
}

static void xz_destroy(void *state)
{
    LAZY(lzma_end)(state);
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

static enum step_result gzip_step(void *state, struct flow *flow)
{
    z_stream *stream = state;

    stream->next_in = flow->in;
    stream->avail_in = (uInt)input_left(flow);
    stream->next_out = flow->out;
    stream->avail_out = (uInt)room_left(flow);
    const int result = inflate(stream, Z_NO_FLUSH);
    flow->in = stream->next_in;
    flow->out = stream->next_out;
    if (result == Z_STREAM_END)
        return inflateReset(stream) == Z_OK ? STEP_AT_END : STEP_DAMAGED;
    return result == Z_OK || result == Z_BUF_ERROR ? STEP_GOES_ON : STEP_DAMAGED;
}

static void gzip_destroy(void *state)
{
    inflateEnd(state);
    free(state);
}

static enum step_result copy_step(void *state, struct flow *flow)
{
    const size_t size = MIN(input_left(flow), room_left(flow));

    (void)state;
    flow->out = mempcpy(flow->out, flow->in, size);
    flow->in += size;
    return STEP_AT_END;
}

const struct codec *codec_for(const uint8_t *start, size_t size)
{
    static const struct codec codecs[] = {
        {"zstd", "libzstd.so.1", {0x28, 0xb5, 0x2f, 0xfd}, 4, zstd_create, zstd_step, zstd_destroy},
        /* pzstd starts with a frame that is to be skipped. */
        {"zstd", "libzstd.so.1", {0x50, 0x2a, 0x4d, 0x18}, 4, zstd_create, zstd_step, zstd_destroy},
        {"lz4", "liblz4.so.1", {0x04, 0x22, 0x4d, 0x18}, 4, lz4_create, lz4_step, lz4_destroy},
        {"xz", "liblzma.so.5", {0xfd, '7', 'z', 'X', 'Z', 0}, 6, xz_create, xz_step, xz_destroy},
        {"gzip", NULL, {0x1f, 0x8b}, 2, gzip_create, gzip_step, gzip_destroy},
        {.step = copy_step},
    };
    const struct codec *codec = codecs;

    while (codec->magic_size > size || memcmp(codec->magic, start, codec->magic_size) != 0)
        codec++;
    return codec;
}

int codec_load(const struct codec *codec)
{
#ifndef PROCTOOLS_STATIC
    if (codec->library && !COUNTED_LOOKUP(dlopen(codec->library, RTLD_LAZY | RTLD_GLOBAL)))
        return fail(ENOTSUP, "it is compressed with %s, and %s is not installed", codec->name,
                    codec->library);
#endif
    (void)codec;
    return 0;
}
