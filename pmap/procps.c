/* The listings of procps: -d, -X and -XX, with its columns in its order. */
#include <sys/sysmacros.h>

#include "pmap/pmap.h"

struct device_totals {
    uint64_t mapped, writeable_private, shared;
};

static int print_device_row(const struct proc_map *map, void *context)
{
    struct device_totals *totals = context;
    const uint64_t kbytes = (map->end - map->start) / 1024;
    const uint64_t device = map->device == PROC_UNKNOWN ? 0 : map->device;

    totals->mapped += kbytes;
    if (map->flags & PROC_MAP_SHARED)
        totals->shared += kbytes;
    else if (map->flags & PROC_MAP_WRITE)
        totals->writeable_private += kbytes;
    out_printf("%016" PRIx64 " %7" PRIu64 " ", map->start, kbytes);
    print_mapping_mode(map);
    if (map->offset == PROC_UNKNOWN)
        out_printf(" %16s", "-");
    else
        out_printf(" %016" PRIx64, map->offset);
    if (map->path && map->device == PROC_UNKNOWN)
        out_printf(" %9s ", "-");
    else
        out_printf(" %03x:%05x ", major(device), minor(device));
    print_mapping_label(map, false);
    out_char('\n');
    return 0;
}

int print_devices(struct proc *proc)
{
    struct device_totals totals = {0};

    if (!settings.quiet)
        out_text("Address           Kbytes Mode  Offset           Device    Mapping\n");
    TRY(walk_mappings(proc, print_device_row, &totals));
    if (!settings.quiet)
        out_printf("mapped: %" PRIu64 "K    writeable/private: %" PRIu64 "K    shared: %" PRIu64
                   "K\n",
                   totals.mapped, totals.writeable_private, totals.shared);
    return 0;
}

/* procps sizes its columns by holding every row; these are fixed, so that memory stays flat. */
enum { MOST_COLUMNS = 64, NARROWEST = 8, LEADING_WIDTH = 48, VM_FLAGS_WIDTH = 30 };

struct field_table {
    bool started;
    size_t count;
    struct field_column {
        char name[32];
        int width;
        size_t index; /* where the first mapping had it */
        uint64_t total;
    } columns[MOST_COLUMNS];
};

static bool is_shown(const char *name)
{
    static const char *const only_when_twice[] = {
        "KernelPageSize", "MMUPageSize",   "Shared_Clean", "Shared_Dirty",
        "Private_Clean",  "Private_Dirty", "AnonHugePages"};

    FOR_EACH(hidden, only_when_twice)
        if (equal(name, *hidden))
            return settings.every_field > 1;
    return true;
}

static void start_table(struct field_table *table, const struct proc_xmap *xmap)
{
    table->started = true;
    for (size_t i = 0; i < xmap->nfields && table->count < MOST_COLUMNS; i++) {
        struct field_column *column = &table->columns[table->count];
        if (!is_shown(xmap->fields[i].name))
            continue;
        column->width =
            (int)MAX(strlcpy(column->name, xmap->fields[i].name, sizeof(column->name)), NARROWEST);
        column->index = i;
        table->count++;
    }
    if (settings.quiet)
        return;
    out_text("         Address Perm   Offset Device      Inode");
    for (size_t i = 0; i < table->count; i++)
        out_printf(" %*s", table->columns[i].width, table->columns[i].name);
    if (settings.every_field > 1)
        out_printf(" %*s", VM_FLAGS_WIDTH, "VmFlags");
    out_text(" Mapping\n");
}

static uint64_t field_value(const struct proc_xmap *xmap, const struct field_column *column)
{
    for (size_t i = 0; i < xmap->nfields; i++) {
        const struct proc_map_field *field = &xmap->fields[(column->index + i) % xmap->nfields];

        if (equal(field->name, column->name))
            return field->is_size && field->value != PROC_UNKNOWN ? field->value / 1024
                                                                  : field->value;
    }
    return PROC_UNKNOWN;
}

/* As the kernel names it, so that plain anonymous memory has no name. */
static void print_mapping_name(const struct proc_map *map)
{
    if (map->kind == PROC_KIND_HEAP || map->kind == PROC_KIND_VDSO ||
        map->kind == PROC_KIND_KERNEL || (map->flags & PROC_MAP_MAIN_STACK)) {
        out_char('[');
        out_escaped(map->name ? map->name : mapping_kind_name(map->kind));
        out_char(']');
    } else if (map->inode != PROC_UNKNOWN || map->name || map->path) {
        print_mapping_label(map, false);
    }
}

static int print_field_row(const struct proc_map *map, void *context)
{
    struct field_table *table = context;
    const bool has_inode = map->inode != PROC_UNKNOWN;
    const uint64_t device = has_inode ? map->device : 0;

    if (!table->started)
        start_table(table, map->xmap);
    out_printf("%16" PRIx64 " %c%c%c%c %08" PRIx64 "  %02x:%02x %10" PRIu64, map->start,
               map->flags & PROC_MAP_READ ? 'r' : '-', map->flags & PROC_MAP_WRITE ? 'w' : '-',
               map->flags & PROC_MAP_EXEC ? 'x' : '-', map->flags & PROC_MAP_SHARED ? 's' : 'p',
               map->offset == PROC_UNKNOWN ? 0 : map->offset, major(device), minor(device),
               has_inode ? map->inode : 0);
    for (size_t i = 0; i < table->count; i++) {
        const uint64_t value = field_value(map->xmap, &table->columns[i]);

        table->columns[i].total = known_sum(table->columns[i].total, value);
        out_char(' ');
        out_number(value, table->columns[i].width);
    }
    if (settings.every_field > 1)
        out_printf(" %*s", VM_FLAGS_WIDTH, map->xmap->vm_flags ? map->xmap->vm_flags : "-");
    out_char(' ');
    print_mapping_name(map);
    out_char('\n');
    return 0;
}

int print_fields(struct proc *proc)
{
    struct field_table table = {0};

    TRY(walk_mappings(proc, print_field_row, &table));
    if (settings.quiet)
        return 0;
    out_repeat(' ', LEADING_WIDTH);
    for (size_t i = 0; i < table.count; i++) {
        out_char(' ');
        out_repeat('=', table.columns[i].width);
    }
    out_char('\n');
    out_repeat(' ', LEADING_WIDTH);
    for (size_t i = 0; i < table.count; i++) {
        out_char(' ');
        out_number(table.columns[i].total, table.columns[i].width);
    }
    out_text(" KB\n");
    return 0;
}
