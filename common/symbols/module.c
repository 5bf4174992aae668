#include "symbols/module.h"

#include <elfutils/libdwfl.h>
#include <fcntl.h>

#include "linux/live.h"

struct module {
    struct module *next;
    uint64_t device, inode;
    Elf *elf;
    Dwfl_Module *dwfl;
    uint64_t shift; /* libdwfl's addresses, less the file's */
    Dwarf_CFI *eh_frame;
    struct module_rules rules;
    struct cache names;
};

static struct module *modules;

static int give_elf(Dwfl_Module *dwfl, void **module, const char *name, Dwarf_Addr base,
                    char **path, Elf **elf)
{
    (void)dwfl, (void)name, (void)base, (void)path;
    *elf = ((struct module *)*module)->elf;
    return -1;
}

static int find_no_debug_file(Dwfl_Module *dwfl, void **module, const char *name, Dwarf_Addr base,
                              const char *path, const char *link, GElf_Word crc, char **found)
{
    (void)dwfl, (void)module, (void)name, (void)base, (void)path, (void)link, (void)crc,
        (void)found;
    return -1;
}

static Elf *open_elf(struct proc *proc, const struct proc_map *map)
{
    if (map->kind == PROC_KIND_VDSO) {
        char *image = malloc(map->end - map->start);
        if (image && proc_read(proc, map->start, image, map->end - map->start) == 0)
            return elf_memory(image, map->end - map->start);
        free(image);
        return NULL;
    }
    const struct proc_path path = proc_path(live_of(proc)->alive_tid, "map_files/%jx-%jx",
                                            (uintmax_t)map->start, (uintmax_t)map->end);
    const int fd = map->path ? open(path.text, O_RDONLY | O_CLOEXEC) : -1;
    return fd < 0 ? NULL : elf_begin(fd, ELF_C_READ_MMAP, NULL);
}

static struct module *load(struct proc *proc, const struct proc_map *map)
{
    static const Dwfl_Callbacks callbacks = {give_elf, find_no_debug_file, NULL, NULL};
    struct module *module;
    void **slot;

    for (module = modules; module && map->inode; module = module->next)
        if (module->device == map->device && module->inode == map->inode)
            return module;
    elf_version(EV_CURRENT);
    Elf *elf = open_elf(proc, map);
    if (!elf || elf_kind(elf) != ELF_K_ELF || !(module = calloc(1, sizeof(*module))))
        return NULL;
    *module =
        (struct module){modules, map->device, map->inode, elf, .eh_frame = dwarf_getcfi_elf(elf)};
    Dwfl *dwfl = dwfl_begin(&callbacks);
    module->dwfl = dwfl_report_module(dwfl, "", 0, UINT64_MAX);
    dwfl_module_info(module->dwfl, &slot, NULL, NULL, NULL, NULL, NULL, NULL);
    *slot = module;
    dwfl_report_end(dwfl, NULL, NULL);
    dwfl_module_getelf(module->dwfl, &module->shift);
    return modules = module;
}

struct module *module_open(struct proc *proc, const struct proc_map *map, uint64_t *bias)
{
    struct module *module = load(proc, map);
    GElf_Phdr segment;

    for (int i = 0; module && gelf_getphdr(module->elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD && (segment.p_flags & PF_X) &&
            map->offset < segment.p_offset + segment.p_filesz &&
            segment.p_offset < map->offset + (map->end - map->start)) {
            *bias = map->start - map->offset - (segment.p_vaddr - segment.p_offset);
            return module;
        }
    return NULL;
}

struct module_rules *module_rules(struct module *module)
{
    return &module->rules;
}

Dwarf_Frame *module_cfi(struct module *module, uint64_t address)
{
    Dwarf_Frame *frame;
    Dwarf_Addr bias;

    if (module->eh_frame && dwarf_cfi_addrframe(module->eh_frame, address, &frame) == 0)
        return frame;
    Dwarf_CFI *debug_frame = dwfl_module_dwarf_cfi(module->dwfl, &bias);
    return debug_frame &&
                   dwarf_cfi_addrframe(debug_frame, address + module->shift - bias, &frame) == 0
               ? frame
               : NULL;
}

enum go_frame module_go_frame(struct module *module, uint64_t address, uint64_t *size)
{
    (void)module, (void)address, (void)size;
    return GO_NONE;
}

const struct naming *module_naming(struct module *module, uint64_t address, bool source)
{
    struct naming *naming = arena_alloc(&module->rules.arena, sizeof(*naming));
    GElf_Off offset;
    GElf_Sym symbol;
    const char *name = dwfl_module_addrinfo(module->dwfl, address + module->shift, &offset, &symbol,
                                            NULL, NULL, NULL);

    (void)source;
    if (!name || !naming)
        return NULL;
    *naming = (struct naming){.function = name, .symbol = name, .start = address - offset};
    return naming;
}

const struct naming *jit_naming(struct proc *proc, struct arena *arena, uint64_t address)
{
    (void)proc, (void)arena, (void)address;
    return NULL;
}

int proc_add_debug_dir(const char *path)
{
    (void)path;
    return ENOTSUP;
}

int proc_use_debuginfod(bool allowed)
{
    return allowed ? ENOTSUP : 0;
}
