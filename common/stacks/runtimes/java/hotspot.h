/* What the parts of the HotSpot reader share. */
#pragma once

#include "stacks/runtimes/java/tables.h"

#define WORD sizeof(uint64_t)

enum { MOST_CODE_HEAPS = 8, KNOWN_FIELDS = 61 };

struct code_heap {
    uint64_t start, end;
    uint64_t segments; /* a byte for each */
    unsigned shift;
};

struct java_thread {
    uint64_t tid; /* the key */
    uint64_t address;
    uint64_t stack_start, stack_end;
};

struct known_field {
    uint64_t klass;
    const char *name;
    unsigned epoch;
    uint32_t offset;
};

struct jvm {
    struct runtime *runtime;
    struct heap *heap;
    struct layout layout;
    const struct java_cpu *cpu;

    struct code_heap code_heaps[MOST_CODE_HEAPS];
    size_t code_heap_count;
    uint64_t interpreter_start, interpreter_end, call_stub_return;
    unsigned bcp_slot;  /* words below an interpreted frame's fp */
    bool excludes_zero; /* its compressed numbers have no zero byte */

    struct vector threads; /* of struct java_thread, by tid */
    uint64_t newest_tid;   /* when they were listed */
    size_t last_owner;     /* an index into them: many threads wait for the same one */
    struct vector marks;   /* see owners.c */
    struct known_field fields[KNOWN_FIELDS];
    uint64_t forwarding_maps[2]; /* of ZGC's young and old generations, once they are found */
    struct vector archives, archive_maps; /* see archive.c */
    const char *absent_archive; /* the path of one that a core needs and that was not found */
    bool archive_differs;       /* another file is at that path */
};

static inline bool jvm_has(const struct jvm *jvm, enum fact fact)
{
    return jvm->layout.size[fact];
}

static inline uint64_t jvm_fact(const struct jvm *jvm, enum fact fact)
{
    return jvm->layout.value[fact];
}

/* A field of the structure at `base`, or a static one with a `base` of 0. It is 0 if the JVM does
 * not have it. */
static inline uint64_t jvm_field(const struct jvm *jvm, uint64_t base, enum fact fact)
{
    return heap_number(jvm->heap, base + jvm_fact(jvm, fact), jvm->layout.size[fact]);
}

/* The same for one that changes as threads run. */
static inline uint64_t jvm_field_now(const struct jvm *jvm, uint64_t base, enum fact fact)
{
    uint64_t value = 0;

    heap_read_fresh(jvm->heap, base + jvm_fact(jvm, fact), &value, jvm->layout.size[fact]);
    return value;
}

/* ---- metadata.c: classes and methods ---- */

/* A run of HotSpot's compressed numbers. Past its end they are 0, and it is marked. */
struct number_stream {
    const struct jvm *jvm;
    uint64_t at, end;
    bool is_broken;
};
uint32_t jvm_next_number(struct number_stream *stream);

/* The Symbol at an index of a constant pool, or 0. */
uint64_t jvm_pool_symbol(const struct jvm *jvm, uint64_t pool, uint64_t index);
bool jvm_symbol_is(const struct jvm *jvm, uint64_t symbol, const char *text);
/* Whether this is a class of instances, rather than of arrays or nothing at all. */
bool jvm_is_instance_klass(const struct jvm *jvm, uint64_t klass);
/* With dots. NULL if it cannot be read. */
char *jvm_klass_name(const struct jvm *jvm, struct arena *arena, uint64_t klass);

struct method {
    uint64_t constant; /* its ConstMethod */
    uint64_t pool, klass;
    uint64_t code, code_size;
    bool is_native;
};
enum { NO_BCI = -1 };
/* False if no Method is there. */
bool jvm_read_method(const struct jvm *jvm, uint64_t address, struct method *out);
/* Sets the function, file and line. The function stays NULL for a frame that Java hides. */
bool jvm_describe_method(const struct jvm *jvm, struct arena *arena, const struct method *method,
                         int64_t bci, struct proc_frame *frame);

/* ---- code.c: the code cache ---- */

enum blob_kind {
    INTERPRETED,
    COMPILED,
    NATIVE_WRAPPER,
    VIRTUAL_ENTRY, /* the wrapper by which a carrier enters a virtual thread */
    /* A virtual thread's frames are brought back from the heap a few at a time. The last of
     * those returns to this stub, which fetches more. */
    RETURN_BARRIER,
    CALL_STUB,
    OTHER_STUB,
};

struct blob {
    enum blob_kind kind;
    /* The rest is not set for the interpreter or the call stub. */
    uint64_t address, code;
    uint64_t frame_size;     /* in bytes, with the return address; 0 if it has no fixed frame */
    uint64_t frame_complete; /* where its prologue ends */
    char name[48];
};

/* One method's part in a compiled frame. */
struct scope {
    uint64_t method;
    int64_t bci;
    uint32_t caller; /* the offset of the scope into which it was inlined, or 0 */
};

/* False if the JVM has not come so far. */
bool jvm_find_code(struct jvm *jvm);
bool jvm_is_generated(const struct jvm *jvm, uint64_t pc);
bool jvm_is_in_libjvm(const struct jvm *jvm, uint64_t pc);
bool jvm_find_blob(const struct jvm *jvm, uint64_t pc, struct blob *out);
/* A frame that is to be deoptimised returns to a handler. This gives the distance above its sp at
 * which its own pc is kept. */
bool jvm_is_deoptimised(const struct jvm *jvm, const struct blob *blob, uint64_t pc,
                        uint64_t *slot);
/* The offset of the innermost scope at the first recorded pc from `pc` on; 0 if there is none. */
uint32_t jvm_find_scope(const struct jvm *jvm, const struct blob *blob, uint64_t pc,
                        bool *is_exact);
bool jvm_read_scope(const struct jvm *jvm, const struct blob *blob, uint32_t offset,
                    struct scope *out);

/* ---- threads.c ---- */

/* False for a thread that is no JavaThread. */
bool jvm_find_thread(struct jvm *jvm, pid_t ns_tid, struct java_thread *out);
/* Brings jvm->threads up to date. */
void jvm_list_threads(struct jvm *jvm);
/* Whether one of those is still what it was. */
bool jvm_is_alive(const struct jvm *jvm, const struct java_thread *thread);
/* Its java.lang.Thread, or 0. */
uint64_t jvm_thread_object(struct jvm *jvm, const struct java_thread *thread);
/* The virtual thread that it carries, or 0. */
uint64_t jvm_mounted_thread(struct jvm *jvm, const struct java_thread *thread);

/* ---- objects.c: the Java heap. An object of 0 gives 0, false or NULL. ---- */

#define JAVA_THREAD "java/lang/Thread"

/* The object that a whole word refers to, such as one in a handle. */
uint64_t jvm_object_at(struct jvm *jvm, uint64_t address);
/* That of a field of the JVM's own, which is a handle in later releases. */
uint64_t jvm_object_of_root(struct jvm *jvm, uint64_t address);
uint64_t jvm_klass_of(const struct jvm *jvm, uint64_t object);
bool jvm_is_instance_of(const struct jvm *jvm, uint64_t object, const char *class_name);
/* A field that the named class declares, or with NULL any class of the object. `name` must be a
 * constant. The address is 0 if there is none. */
uint64_t jvm_member_address(struct jvm *jvm, uint64_t object, const char *class_name,
                            const char *name);
uint64_t jvm_member_object(struct jvm *jvm, uint64_t object, const char *class_name,
                           const char *name);
const char *jvm_string_text(struct jvm *jvm, struct arena *arena, uint64_t string);

/* zgc.c: the address of the object that a coloured pointer means, or 0. */
uint64_t jvm_uncolour(struct jvm *jvm, uint64_t pointer);
/* Whether a pointer that a thread holds is to this object. ZGC mends those of a sleeping thread
 * only when it wakes. */
bool jvm_held_pointer_is(struct jvm *jvm, uint64_t pointer, uint64_t object);

/* owners.c: these give the id of a thread, or 0 if it cannot be told. */
pid_t jvm_monitor_owner(struct jvm *jvm, uint64_t monitor, uint64_t object);
/* Of a java.lang.Thread, or of the carrier of a virtual one. */
pid_t jvm_tid_of_object(struct jvm *jvm, uint64_t thread);

/* locks.c: `thread` is NULL for one that is no JavaThread. */
void jvm_find_wait(struct jvm *jvm, const struct java_thread *thread,
                   const struct native_thread *native, struct managed_stack *stack);

/* archive.c: lets the heap read the classes that a core leaves to the JVM's archives. */
int jvm_open_archives(struct jvm *jvm);
void jvm_close_archives(struct jvm *jvm);
