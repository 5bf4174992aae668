/* How large a field is in a convention, and how it is aligned. */
#include "syscall/decode.h"
#include "syscall/fields.h"

size_t field_width_of(const struct decoder *decoder, const struct field *field)
{
    if (field->width == SHORT_ID)
        return decoder->arch->word_size / 2;
    return field->width == WORD ? decoder->arch->word_size : field->width;
}

const struct field *field_for_arch(const struct decoder *decoder, const struct field *field)
{
    return field->form == FORM_BY_ARCH ? &field->element[decoder->arch->id] : field;
}

struct field_layout field_layout_of(const struct decoder *decoder, const struct field *field)
{
    struct field_layout layout = {0, 1};

    field = field_for_arch(decoder, field);
    if (field->form == FORM_BYTES) {
        layout.size = field->size;
    } else if (field->form == FORM_ARRAY) {
        layout = field_layout_of(decoder, field->element);
        layout.size *= MAX(field->size, 1);
    } else if (field->form == FORM_STRUCT) {
        for (const struct field *member = field->element; member->form != FORM_END; member++) {
            const struct field_layout part = field_layout_of(decoder, member);
            layout.size = roundup(layout.size, part.alignment) + part.size;
            layout.alignment = MAX(layout.alignment, part.alignment);
        }
        layout.size = roundup(layout.size, layout.alignment);
    } else {
        layout.size = field_width_of(decoder, field);
        if (layout.size > 0)
            layout.alignment = MIN(layout.size, decoder->arch->word_size);
        else if (field->form == FORM_HIDDEN)
            layout.alignment = field->size;
    }
    return layout;
}
