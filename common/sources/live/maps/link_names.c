/* Ties the run-time linker's list of objects to the files that are mapped. */
#include "process/link_map.h"
#include "sources/live/maps/maps.h"

struct link_matching {
    struct vector objects; /* of struct loaded_object, by the address of the dynamic section */
    struct vector *names;
};

static int match(const struct proc_map *map, void *context)
{
    const struct link_matching *matching = context;
    const struct loaded_object *objects = matching->objects.items;
    const size_t first = vector_lower_bound(&matching->objects, sizeof(*objects), map->start);

    if (!map->path || first == matching->objects.count || objects[first].dynamic >= map->end ||
        objects[first].name[0] == '\0')
        return 0;
    const struct link_name name = {map->inode, map->device, objects[first].name};
    return VECTOR_ADD(matching->names, name);
}

int find_link_names(struct proc *proc, struct arena *arena, struct vector *names)
{
    struct link_matching matching = {.names = names};
    int error = read_link_map(proc, arena, &matching.objects);

    vector_sort(&matching.objects, sizeof(struct loaded_object));
    if (!error)
        error = live_walk_maps(proc, 0, match, &matching);
    vector_deinit(&matching.objects);
    vector_sort(names, sizeof(struct link_name));
    return error;
}
