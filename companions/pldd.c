/* pldd: the objects that processes have loaded. */
#include "cli/cli.h"

static bool link_names;

static const struct cli_option options[] = {
    {'l', "link-names", NULL, "show the run-time linker's names, not the files' paths"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)argument;
    link_names |= key == 'l';
}

static const struct tool pldd = {
    .name = "pldd",
    .schema = "pldd/1",
    .summary = "list the libraries that processes have loaded, in link order",
    .synopsis = "pldd [-jl] {PID|CORE}...",
    .examples = "  pldd 4127\n"
                "  pldd --json --name nginx | jq 'select(any(.objects[]?; .replaced)) | .pid'\n",
    .options = options,
    .take_option = take_option,
};

static void put_object(const struct proc_object *object)
{
    static const char *const kinds[] = {[PROC_OBJECT_LIBRARY] = "library",
                                        [PROC_OBJECT_PROGRAM] = "program",
                                        [PROC_OBJECT_LINKER] = "linker",
                                        [PROC_OBJECT_VDSO] = "vdso"};

    open_object(NULL);
    put_string("kind", kinds[object->kind]);
    put_string("path", object->path);
    put_string("name", object->name);
    put_hex("bias", object->bias);
    put_hex("dynamic", object->dynamic);
    put_int("namespace", object->list);
    put_known_bool("deleted", object->deleted);
    put_known_bool("replaced", object->replaced);
    close_group();
}

static void print_object(const struct proc_object *object)
{
    const char *mark = object->replaced > 0  ? " (replaced)"
                       : object->deleted > 0 ? " (deleted)"
                                             : NULL;
    /* musl's linker is its C library too. */
    const bool is_library =
        object->kind == PROC_OBJECT_LIBRARY ||
        (object->name && after_prefix(last_component(object->name), "ld-musl-"));

    if (!is_library && (!mark || object->list > 0))
        return;
    out_escaped((link_names && object->name) || !object->path ? object->name : object->path);
    if (object->list > 0)
        out_printf(" (namespace %d)", object->list);
    if (mark)
        out_warning(mark);
    out_char('\n');
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    const struct proc_objects *loaded;

    TRY(proc_objects(proc, &loaded));
    if (cli.json) {
        put_bool("static", loaded->is_static);
        open_rows("objects");
        for (size_t i = 0; i < loaded->count; i++)
            put_object(&loaded->objects[i]);
        close_group();
        return 0;
    }
    print_header(info);
    if (loaded->is_static)
        out_text("\tstatically linked\n");
    for (size_t i = 0; i < loaded->count; i++)
        print_object(&loaded->objects[i]);
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pldd, argc, argv);
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
