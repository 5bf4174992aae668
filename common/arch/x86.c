/* The layouts of FXSAVE and XSAVE, of the debug registers and of segment descriptors. */
#include "arch/x86.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

enum { FXSAVE_SIZE = 512, ST0 = 32, XMM0 = 160, ENABLED_FEATURES = 464, SLOT = 16 };
enum component { YMM_HIGH = 2, OPMASK = 5, ZMM_HIGH, ZMM_16 };
enum { XMM_SIZE = 16, YMM_SIZE = 32, ZMM_SIZE = 64 };

struct register_walk {
    register_visitor *visit;
    void *context;
};

static int show(const struct register_walk *walk, const char *stem, int number,
                const uint8_t *bytes, size_t size, bool overlaid)
{
    return visit_vector(walk->visit, walk->context, stem, number,
                        (struct proc_register){.size = size, .bytes = bytes, .overlaid = overlaid});
}

/* CPUs differ in where XSAVE puts a component, so for a live thread CPUID is asked. */
static size_t component_offset(enum component component)
{
    unsigned offset = 0;
#ifdef __x86_64__
    unsigned unused;
    __get_cpuid_count(0xd, component, &unused, &offset, &unused, &unused);
#else
    (void)component;
#endif
    return offset;
}

/* A core may be from another CPU. AMD's leave no room for MPX, which shows in the area's size. */
static size_t saved_offset(const struct vector_state *state, enum component component)
{
    enum { AMD_SIZE = 2432, AMD_SIZE_WITH_KEYS = 2440, MPX_ROOM = 256 };
    static const size_t intel[] = {
        [YMM_HIGH] = 576, [OPMASK] = 1088, [ZMM_HIGH] = 1152, [ZMM_16] = 1664};
    const bool is_amd = state->saved_size == AMD_SIZE || state->saved_size == AMD_SIZE_WITH_KEYS;

    return intel[component] - (is_amd && component != YMM_HIGH ? MPX_ROOM : 0);
}

static const uint8_t *find_component(const struct vector_state *state, enum component component,
                                     size_t size)
{
    if (state->extended_size <= FXSAVE_SIZE ||
        !(state->extended[ENABLED_FEATURES] >> component & 1))
        return NULL;
    const size_t offset =
        state->saved_size ? saved_offset(state, component) : component_offset(component);
    return offset > FXSAVE_SIZE && offset + size <= state->extended_size ? state->extended + offset
                                                                         : NULL;
}

static int walk_x87(const struct register_walk *walk, const uint8_t *bytes, size_t word_size)
{
    const struct {
        const char *name;
        size_t offset, size;
    } controls[] = {{"fcw", 0, 2},         {"fsw", 2, 2},          {"ftw", 4, 1},   {"fop", 6, 2},
                    {"fip", 8, word_size}, {"fdp", 16, word_size}, {"mxcsr", 24, 4}};

    FOR_EACH(control, controls)
        TRY(show(walk, control->name, -1, bytes + control->offset, control->size, false));
    for (size_t i = 0; i < 8; i++)
        TRY(show(walk, "st", (int)i, bytes + ST0 + i * SLOT, 10, false));
    return 0;
}

int x86_walk_vectors(const struct cpu *cpu, const struct vector_state *state,
                     register_visitor *visit, void *context)
{
    const struct register_walk walk = {visit, context};
    const size_t count = cpu->arch->word_size == 8 ? 16 : 8;
    const uint8_t *ymm = find_component(state, YMM_HIGH, count * XMM_SIZE);
    const uint8_t *zmm = ymm ? find_component(state, ZMM_HIGH, count * YMM_SIZE) : NULL;
    const uint8_t *upper = count == 16 ? find_component(state, ZMM_16, count * ZMM_SIZE) : NULL;
    const uint8_t *masks = find_component(state, OPMASK, 8 * sizeof(uint64_t));

    if (state->floats_size < FXSAVE_SIZE)
        return 0;
    TRY(walk_x87(&walk, state->floats, cpu->arch->word_size));
    for (size_t i = 0; i < count; i++) {
        uint8_t whole[ZMM_SIZE];

        memcpy(whole, state->floats + XMM0 + i * XMM_SIZE, XMM_SIZE);
        TRY(show(&walk, "xmm", (int)i, whole, XMM_SIZE, ymm));
        if (ymm) {
            memcpy(whole + XMM_SIZE, ymm + i * XMM_SIZE, XMM_SIZE);
            TRY(show(&walk, "ymm", (int)i, whole, YMM_SIZE, zmm));
        }
        if (zmm) {
            memcpy(whole + YMM_SIZE, zmm + i * YMM_SIZE, YMM_SIZE);
            TRY(show(&walk, "zmm", (int)i, whole, ZMM_SIZE, false));
        }
    }
    for (size_t i = 0; upper && i < count; i++)
        TRY(show(&walk, "zmm", (int)(count + i), upper + i * ZMM_SIZE, ZMM_SIZE, false));
    for (size_t i = 0; masks && i < 8; i++)
        TRY(show(&walk, "k", (int)i, masks + i * sizeof(uint64_t), sizeof(uint64_t), false));
    return 0;
}

/* The control register is the last. */
void x86_disarm(void *set, size_t size)
{
    memset((char *)set + size - sizeof(uint64_t), 0, sizeof(uint64_t));
}

uint64_t x86_tls_base(const void *tls, size_t size, uint64_t selector)
{
    struct {
        uint32_t entry, base, limit, flags;
    } descriptor;

    for (size_t at = 0; at + sizeof(descriptor) <= size; at += sizeof(descriptor)) {
        memcpy(&descriptor, (const char *)tls + at, sizeof(descriptor));
        if (descriptor.entry == selector >> 3)
            return descriptor.base;
    }
    return 0;
}

struct proc_segment x86_segment(uint64_t descriptor, size_t index)
{
    enum { LOCAL_AND_USER = 7 };

    return (struct proc_segment){
        .selector = (uint32_t)index << 3 | LOCAL_AND_USER,
        .base = (uint32_t)((descriptor >> 16 & 0xffffff) | descriptor >> 56 << 24),
        .limit = (uint32_t)((descriptor & 0xffff) | (descriptor >> 32 & 0xf0000)),
        .access = (uint8_t)(descriptor >> 40),
        .flags = descriptor >> 52 & 0xf};
}
