#include "symbols/line_table.h"

#include <dwarf.h>

enum { MOST_ROWS = 1 << 24, LAST_OPCODE = 255 };

/* What DWARF calls the line number program, and the registers of its state machine. */
struct program {
    struct reader bytes;
    uint64_t at;
    uint8_t instruction_length, line_range, opcode_base;
    int8_t line_base;
    struct reader operand_counts;
    struct line_row row;
    struct vector rows; /* of the present sequence */
    size_t total;
};

static uint64_t take(struct program *program, size_t size)
{
    program->at += size;
    return read_unsigned(program->bytes, program->at - size, size);
}

static uint64_t take_leb128(struct program *program, bool is_signed)
{
    uint64_t value = 0;

    for (unsigned shift = 0; shift < 64 && program->at < program->bytes.size; shift += 7) {
        const uint64_t byte = take(program, 1);

        value |= (byte & 0x7f) << shift;
        if (!(byte & 0x80))
            return is_signed && (byte & 0x40) ? value | UINT64_MAX << shift << 7 : value;
    }
    return value;
}

static bool read_header(struct program *program)
{
    uint64_t length = take(program, sizeof(uint32_t));
    const size_t offset_size = length == DWARF3_LENGTH_64_BIT ? sizeof(uint64_t) : sizeof(uint32_t);

    if (length == DWARF3_LENGTH_64_BIT)
        length = take(program, offset_size);
    program->bytes = reader_part(program->bytes, program->at, length);
    program->at = 0;
    const uint64_t version = take(program, sizeof(uint16_t));
    program->at += version >= 5 ? 2 : 0; /* the sizes of an address and of a segment selector */
    const uint64_t header_length = take(program, offset_size);
    const uint64_t header = program->at;

    program->instruction_length = (uint8_t)take(program, 1);
    program->at += version >= 4 ? 2 : 1; /* operations in an instruction, and is_stmt */
    program->line_base = (int8_t)take(program, 1);
    program->line_range = (uint8_t)take(program, 1);
    program->opcode_base = (uint8_t)take(program, 1);
    program->operand_counts = reader_from(program->bytes, program->at);
    program->at = header + header_length;
    return version >= 2 && version <= 5 && reader_has(program->bytes, header, header_length) &&
           program->line_range > 0 && program->opcode_base > 0 &&
           reader_has(program->operand_counts, 0, program->opcode_base - 1U);
}

/* Of several rows for one address the last counts, but a sequence is known by its first. */
static void add_row(struct program *program)
{
    struct line_row *rows = program->rows.items;
    const size_t count = program->rows.count;

    if (count > 1 && rows[count - 1].address == program->row.address)
        rows[count - 1] = program->row;
    else if (program->total++ < MOST_ROWS)
        VECTOR_ADD(&program->rows, program->row);
    else
        program->at = program->bytes.size;
}

static void end_sequence(struct program *program, struct line_table *table, struct code_extent code)
{
    const struct line_row *first = program->rows.count ? program->rows.items : NULL;

    if (first && is_in_code(code, first->address) && first->address < program->row.address &&
        VECTOR_ADD(&table->sequences, program->rows) == 0) {
        ranges_add(&table->ranges, first->address, program->row.address - first->address,
                   table->sequences.count - 1);
        program->rows = (struct vector){0};
    }
    program->rows.count = 0;
    program->row = (struct line_row){.file = 1, .line = 1};
}

static void run_extended(struct program *program, struct line_table *table, struct code_extent code)
{
    const uint64_t length = take_leb128(program, false);
    const struct reader operation = reader_part(program->bytes, program->at, length);
    const uint64_t opcode = read_unsigned(operation, 0, 1);

    program->at += operation.size;
    if (opcode == DW_LNE_end_sequence)
        end_sequence(program, table, code);
    else if (opcode == DW_LNE_set_address)
        program->row.address = read_unsigned(operation, 1, MIN(length - 1, sizeof(uint64_t)));
}

static void advance(struct program *program, uint64_t instructions)
{
    program->row.address += instructions * program->instruction_length;
}

static void run_special(struct program *program, uint8_t opcode)
{
    const uint8_t step = opcode - program->opcode_base;

    advance(program, step / program->line_range);
    program->row.line += (uint32_t)(program->line_base + step % program->line_range);
    add_row(program);
}

static void run_standard(struct program *program, uint8_t opcode)
{
    switch (opcode) {
    case DW_LNS_copy:
        add_row(program);
        break;
    case DW_LNS_advance_pc:
        advance(program, take_leb128(program, false));
        break;
    case DW_LNS_const_add_pc:
        advance(program, (uint64_t)(LAST_OPCODE - program->opcode_base) / program->line_range);
        break;
    case DW_LNS_fixed_advance_pc:
        program->row.address += take(program, sizeof(uint16_t));
        break;
    case DW_LNS_advance_line:
        program->row.line += (uint32_t)take_leb128(program, true);
        break;
    case DW_LNS_set_file:
        program->row.file = (uint32_t)take_leb128(program, false);
        break;
    default:
        for (uint64_t left = read_unsigned(program->operand_counts, opcode - 1U, 1); left; left--)
            take_leb128(program, false);
    }
}

void line_table_init(struct line_table *table, struct reader bytes, struct code_extent code)
{
    struct program program = {.bytes = bytes, .row = {.file = 1, .line = 1}};

    *table = (struct line_table){.is_readable = read_header(&program)};
    while (table->is_readable && program.at < program.bytes.size) {
        const uint8_t opcode = (uint8_t)take(&program, 1);

        if (opcode >= program.opcode_base)
            run_special(&program, opcode);
        else if (opcode > 0)
            run_standard(&program, opcode);
        else
            run_extended(&program, table, code);
    }
    vector_deinit(&program.rows);
}

void line_table_deinit(struct line_table *table)
{
    FOR_EACH_IN(struct vector, rows, &table->sequences)
        vector_deinit(rows);
    vector_deinit(&table->sequences);
    ranges_deinit(&table->ranges);
}

static const struct vector *rows_of(const struct line_table *table, const struct range *sequence)
{
    return (const struct vector *)table->sequences.items + sequence->item;
}

static const struct line_row *row_in(const struct line_table *table, const struct range *sequence,
                                     uint64_t address)
{
    const struct vector *rows = rows_of(table, sequence);
    const size_t after = vector_lower_bound(rows, sizeof(struct line_row), address + 1);

    return after ? (const struct line_row *)rows->items + after - 1 : NULL;
}

struct sequence_search {
    const struct line_table *table;
    const struct line_row *function;
    bool is_folded;
};

static uint64_t distance(const struct sequence_search *search, const struct range *sequence)
{
    const struct line_row *function = search->function;
    const struct line_row *row = sequence->start == function->address
                                     ? rows_of(search->table, sequence)->items
                                     : row_in(search->table, sequence, function->address);

    return row && row->file == function->file && row->line >= function->line
               ? row->line - function->line
               : UINT64_MAX;
}

static bool is_nearer(const struct range *a, const struct range *b, void *context)
{
    struct sequence_search *search = context;
    const uint64_t first = distance(search, a);
    const uint64_t second = distance(search, b);

    search->is_folded = true;
    return first != second ? first < second : range_is_inner(a, b, NULL);
}

const struct line_row *line_table_find(struct line_table *table, uint64_t address,
                                       const struct line_row *function, bool *is_folded)
{
    struct sequence_search search = {table, function, false};
    const struct range *sequence = ranges_find(&table->ranges, address, is_nearer, &search);

    *is_folded = search.is_folded;
    return sequence ? row_in(table, sequence, address) : NULL;
}
