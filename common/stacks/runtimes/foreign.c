/*
 * Runtimes that are recognised and not read. Servers and editors link some of them and may never
 * start them. Where a variable shows that, such a copy is passed over.
 */
#include <stdio.h>

#include "stacks/runtimes/runtime.h"
#include "symbols/marks.h"

/* If the program refers to a library's variable, the program has the copy that is in use. */
static uint64_t find_variable(const struct runtime *runtime, const char *name)
{
    struct module *program = space_program(runtime->space);
    uint64_t address;

    if (program && module_find_symbol(program, name, 0, &address))
        FOR_EACH_IN(const struct region, region, &runtime->space->regions)
            if (region->module == program)
                return address + region->bias;
    return runtime_symbol(runtime, name);
}

/* By a pointer that the runtime sets as it starts. What cannot be read counts as started. */
static bool is_idle(const struct runtime *runtime, const char *variable)
{
    uint64_t pointer;

    return heap_read(runtime->heap, find_variable(runtime, variable), &pointer, sizeof(pointer)) &&
           pointer == 0;
}

static void read_version(struct runtime *runtime, const char *prefix, const char *variable)
{
    const char *text = heap_string(runtime->heap, &runtime->arena, find_variable(runtime, variable),
                                   sizeof(runtime->version) - strlen(prefix));

    if (text && text[0])
        snprintf(runtime->version, sizeof(runtime->version), "%s%s", prefix, text);
}

static int refuse(const char *advice)
{
    return fail(ENOTSUP, "its frames are not read; %s", advice);
}

static int load_ruby(struct runtime *runtime)
{
    if (is_idle(runtime, "rb_cObject"))
        return EAGAIN;
    read_version(runtime, "", "ruby_version");
    return refuse("rbspy shows them");
}

static int load_perl(struct runtime *runtime)
{
    struct heap *heap = runtime->heap;

    if (is_idle(runtime, "PL_curinterp"))
        return EAGAIN;
    heap->fault = 0;
    snprintf(runtime->version, sizeof(runtime->version), "%u.%u.%u",
             heap_u8(heap, find_variable(runtime, "PL_revision")),
             heap_u8(heap, find_variable(runtime, "PL_version")),
             heap_u8(heap, find_variable(runtime, "PL_subversion")));
    if (heap->fault)
        runtime->version[0] = '\0';
    return refuse("a signal handler that calls Carp::cluck prints them");
}

static int load_dotnet(struct runtime *runtime)
{
    (void)runtime;
    return refuse("dotnet-stack shows them, and DOTNET_PerfMapEnabled=1 names its code here");
}

static int load_beam(struct runtime *runtime)
{
    read_version(runtime, "OTP ", "etp_otp_release");
    return refuse("erlang:process_info(Pid, current_stacktrace) in a remote shell shows them, and "
                  "+JPperf true names its code here");
}

static int load_openj9(struct runtime *runtime)
{
    (void)runtime;
    return refuse("its own jcmd PID Thread.print shows them");
}

static int load_native_image(struct runtime *runtime)
{
    (void)runtime;
    return refuse("build it with -g for names here, or with --enable-monitoring=threaddump");
}

static int load_pypy(struct runtime *runtime)
{
    (void)runtime;
    return refuse("faulthandler.register() has a signal print them");
}

static int load_python2(struct runtime *runtime)
{
    if (is_idle(runtime, "PyExc_MemoryErrorInst"))
        return EAGAIN;
    return refuse("py-spy dump shows them");
}

/* LuaJIT has no global state, so nothing tells whether a program uses its library. */
static int load_luajit(struct runtime *runtime)
{
    if (runtime->module != space_program(runtime->space))
        return ENOENT;
    return refuse("its profiler, luajit -jp or the module jit.p, shows them");
}

static int load_mono(struct runtime *runtime)
{
    (void)runtime;
    return refuse("SIGQUIT has it print them, and mono --jitmap names its code here");
}

/* Functions make the surest marks: a program can have a copy of a library's variable. */
const struct runtime_reader foreign_readers[] = {
    {.language = "ruby", .name = "Ruby", .marks = {"ruby_init"}, .load = load_ruby},
    {.language = "perl", .name = "Perl", .marks = {"perl_run"}, .load = load_perl},
    {.language = "dotnet",
     .name = ".NET",
     /* The second is for a program that is published as a single file. */
     .marks = {"coreclr_initialize", "DotNetRuntimeInfo"},
     .load = load_dotnet},
    {.language = "dotnet", .name = "Mono", .marks = {"mono_jit_init"}, .load = load_mono},
    {.language = "erlang", .name = "BEAM", .marks = {"erl_start"}, .load = load_beam},
    {.language = "java", .name = "OpenJ9", .marks = {"J9_CreateJavaVM"}, .load = load_openj9},
    {.language = "java",
     .name = "GraalVM native image",
     .marks = {".svm_heap"},
     .load = load_native_image},
    {.language = "python", .name = "PyPy", .marks = {"pypy_setup_home"}, .load = load_pypy},
    {.language = "python",
     .name = "Python 2",
     .marks = {"Py_InitModule4_64"},
     .load = load_python2},
    {.language = "lua", .name = "LuaJIT", .marks = {"luaJIT_setmode"}, .load = load_luajit},
};
const size_t foreign_reader_count = COUNT(foreign_readers);
