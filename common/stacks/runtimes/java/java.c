/* HotSpot, the JVM of OpenJDK and of the JDKs that are built from it. */
#include "stacks/runtimes/java/frames.h"

static int load_java(struct runtime *runtime)
{
    enum { FIRST_WITHOUT_ZERO_BYTES = 20 };
    struct jvm *jvm = runtime->state;

    *jvm = (struct jvm){runtime, runtime->heap, .cpu = jvm_cpu_of(runtime->abi->cpu)};
    if (!jvm->cpu)
        return fail(ENOTSUP, "its frames are read only in programs for x86-64 and aarch64");
    TRY(jvm_read_layout(runtime, &jvm->layout));
    /* The tables tell neither of these. JDK 8, which has one code heap, calls itself 25. */
    const bool is_jdk_8 = !jvm_has(jvm, CODE_HEAPS);

    jvm->bcp_slot = is_jdk_8 ? jvm->cpu->bcp_slot_before_9 : jvm->cpu->bcp_slot;
    jvm->excludes_zero = !is_jdk_8 && jvm_field(jvm, 0, MAJOR_VERSION) >= FIRST_WITHOUT_ZERO_BYTES;
    if (!jvm_find_code(jvm))
        return runtime->space->snapshot
                   ? fail(ENOTSUP, "it had not started, or the core lacks its data")
                   : EAGAIN;
    return runtime->space->snapshot ? jvm_open_archives(jvm) : 0;
}

static void unload_java(struct runtime *runtime)
{
    struct jvm *jvm = runtime->state;

    vector_deinit(&jvm->threads);
    vector_deinit(&jvm->marks);
    jvm_close_archives(jvm);
}

static void read_java_thread(struct runtime *runtime, const struct native_thread *native,
                             struct managed_stack *stack)
{
    struct jvm *jvm = runtime->state;
    struct java_thread thread;
    const bool is_java = jvm_find_thread(jvm, native->ns_tid, &thread);

    if (is_java) {
        jvm_list_frames(&(struct listing){{jvm, native->stack}, native, &thread, .out = stack});
        stack->name = jvm_string_text(
            jvm, &stack->arena,
            jvm_member_object(jvm, jvm_thread_object(jvm, &thread), JAVA_THREAD, "name"));
    }
    if (native->options & PROC_STACKS_MUTEXES)
        jvm_find_wait(jvm, is_java ? &thread : NULL, native, stack);
}

const struct runtime_reader java_reader = {.language = "java",
                                           .name = "HotSpot",
                                           .marks = {"gHotSpotVMStructs"},
                                           .state_size = sizeof(struct jvm),
                                           .load = load_java,
                                           .unload = unload_java,
                                           .keeps_frames_on_stack = true,
                                           .find_chain = jvm_find_anchor,
                                           .leave_frame = jvm_leave_frame,
                                           .read_thread = read_java_thread};
