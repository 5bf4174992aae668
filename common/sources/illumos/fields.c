#include "sources/illumos/fields.h"

#include <stdio.h>
#include <sys/sysmacros.h>

static uint64_t read_device(struct reader field)
{
    const uint64_t device = read_word(field, 0);
    const size_t minor_bits = by_model(field, 32, 18);

    return read_signed(field, 0, field.word) == -1
               ? PROC_UNKNOWN
               : makedev(device >> minor_bits, device & ((UINT64_C(1) << minor_bits) - 1));
}

static uint64_t number_in(struct reader field, enum field_type type)
{
    const uint64_t word = read_word(field, 0);

    switch (type) {
    case FIELD_ID:
        return read_unsigned(field, 0, 4);
    case FIELD_WIDE:
        return read_unsigned(field, 0, 8);
    case FIELD_KIB:
        return word < UINT64_MAX / 1024 ? word * 1024 : PROC_UNKNOWN;
    case FIELD_DEVICE:
        return read_device(field);
    case FIELD_TIME:
        return read_time(field, 0, 1);
    default:
        return word;
    }
}

void illumos_copy_fields(struct reader structure, const struct illumos_field *fields, size_t count,
                         void *record)
{
    static const struct model_offset sizes[] = {
        [FIELD_INT] = {4, 4},   [FIELD_ID] = {4, 4},       [FIELD_WORD] = {8, 4},
        [FIELD_WIDE] = {8, 8},  [FIELD_KIB] = {8, 4},      [FIELD_DEVICE] = {8, 4},
        [FIELD_TIME] = {16, 8}, [FIELD_SIGNALS] = {16, 16}};

    for (const struct illumos_field *field = fields; field < fields + count; field++) {
        const struct reader bytes = reader_from(structure, at(structure, field->place));
        void *member = (char *)record + field->member;

        if (bytes.size < at(bytes, sizes[field->type]))
            continue;
        if (field->type == FIELD_INT)
            *(int *)member = read_int(bytes, 0);
        else if (field->type == FIELD_SIGNALS)
            *(struct proc_set *)member = read_set_of(bytes, 0, 4, 4);
        else
            *(uint64_t *)member = number_in(bytes, field->type);
    }
}

int illumos_walk_entries(struct reader file, struct model_offset least,
                         int (*visit)(void *, struct reader), void *context)
{
    const uint64_t count = read_word(file, 0);
    const uint64_t size = read_word(file, file.word);
    const struct reader entries = reader_from(file, 2 * (size_t)file.word);

    if (size == 0 || size < at(file, least))
        return EBADMSG;
    for (uint64_t i = 0; i < MIN(count, entries.size / size); i++)
        TRY(visit(context, reader_part(entries, i * size, size)));
    return count > entries.size / size ? EBADMSG : 0;
}

const char *illumos_name_or_label(struct arena *arena, const char *name, const char *stem,
                                  int number)
{
    char label[32];

    if (name)
        return name;
    snprintf(label, sizeof(label), "%s#%d", stem, number);
    return arena_strdup(arena, label);
}
