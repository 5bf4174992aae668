#include "cli/escape.h"

bool escape_non_ascii;

size_t utf8_character(const char *bytes, size_t length, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char lead = (unsigned char)bytes[0];

    *code = lead;
    if (lead < 0x80)
        return 1;
    const size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead >= 0xf8 || size > length)
        return 0;
    *code = lead & (0xffU >> (size + 1));
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3f);
    }
    const bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < least[size] || *code > 0x10ffff || surrogate ? 0 : size;
}

bool is_control_character(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code <= 0x9f) || code == 0x061c || code == 0x200e ||
           code == 0x200f || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

static size_t escape_byte(char *out, unsigned char byte)
{
    static const char letters[128] = {
        ['\n'] = 'n', ['\r'] = 'r', ['\t'] = 't', ['\\'] = '\\', ['"'] = '"'};

    out[0] = '\\';
    if (byte < sizeof(letters) && letters[byte]) {
        out[1] = letters[byte];
        return 2;
    }
    out[1] = 'x';
    out[2] = "0123456789abcdef"[byte >> 4];
    out[3] = "0123456789abcdef"[byte & 15];
    return 4;
}

size_t escape_bytes(char *out, const char *bytes, size_t length, bool in_quotes)
{
    size_t used = 0;

    for (size_t at = 0; at < length;) {
        if (bytes[at] > '"' && bytes[at] <= '~' && bytes[at] != '\\') {
            out[used++] = bytes[at++];
            continue;
        }
        uint32_t code;
        size_t size = utf8_character(bytes + at, length - at, &code);

        if (size == 0 || is_control_character(code) || code == '\\' || (in_quotes && code == '"') ||
            (escape_non_ascii && size > 1)) {
            used += escape_byte(out + used, (unsigned char)bytes[at++]);
            continue;
        }
        while (size-- > 0)
            out[used++] = bytes[at++];
    }
    return used;
}
