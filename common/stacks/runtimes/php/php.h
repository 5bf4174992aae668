/* What the files of the PHP reader share. The names of fields are those of the Zend engine. */
#pragma once

#include "stacks/runtimes/runtime.h"

/* ---- layouts.c ---- */

/* The offsets that change between versions. None depends on the CPU, on ZTS or on ZEND_DEBUG. */
struct php_layout {
    uint32_t api; /* ZEND_MODULE_API_NO, which is new with each minor version */
    uint16_t current_execute_data, opline_before_exception;  /* in zend_executor_globals */
    uint8_t last, opcodes, filename;                         /* in zend_op_array */
    uint8_t generator_frame, generator_parent, execute_fake; /* in zend_generator */
};
/* NULL for a version that is not known. */
const struct php_layout *php_layout_of(uint32_t api);
extern const char php_known_versions[];

/* The rest is the same in every version. */
enum {
    EG_BAILOUT = 416,
    EX_OPLINE = 0,
    EX_RETURN_VALUE = 16,
    EX_FUNC = 24,
    EX_THIS = 32,
    EX_CALL_INFO = 40,
    EX_NUM_ARGS = 44,
    EX_PREV = 48,
    EX_SLOTS = 80,
    ZVAL_SIZE = 16,
    ZVAL_TYPE = 8,
    OBJECT_SIZE = 56,
    IS_STRING = 6,
    IS_OBJECT = 8,
};
enum { CALL_CODE = 1 << 16, CALL_TOP = 1 << 17 };
enum { OPERAND_UNUSED = 0, OPERAND_CONST = 1 };
enum {
    OP_INIT_FCALL_BY_NAME = 59,
    OP_DO_FCALL = 60,
    OP_INIT_FCALL = 61,
    OP_NEW = 68,
    OP_INIT_NS_FCALL_BY_NAME = 69,
    OP_INCLUDE_OR_EVAL = 73,
    OP_INIT_METHOD_CALL = 112,
    OP_INIT_STATIC_METHOD_CALL = 113,
    OP_INIT_USER_CALL = 118,
    OP_INIT_DYNAMIC_CALL = 128,
    OP_DO_ICALL = 129,
    OP_DO_UCALL = 130,
    OP_DO_FCALL_BY_NAME = 131,
    OP_HANDLE_EXCEPTION = 149,
    OP_CALL_TRAMPOLINE = 158,
    OP_CALLABLE_CONVERT = 202,
    OP_FRAMELESS_ICALL_0 = 204,
    OP_FRAMELESS_ICALL_3 = 207,
    OP_INIT_PARENT_PROPERTY_HOOK_CALL = 209,
};

struct zend_op {
    uint64_t handler;
    int32_t op1, op2;
    uint32_t result, extended_value, lineno;
    uint8_t opcode, op1_type, op2_type, result_type;
};

/* What differs between CPUs. */
struct php_cpu {
    uint8_t frame_column, opline_column; /* DWARF's numbers of the registers that the VM reserves */
    uint16_t glibc_tid, musl_tid;        /* where a pthread_t leads to the thread's id */
};
const struct php_cpu *php_cpu_of(const struct runtime *runtime);

struct php {
    const struct php_layout *layout;
    uint64_t globals; /* executor_globals; 0 in a thread-safe build */
    struct {
        uint64_t id, offset; /* of the executor's globals among a thread's resources */
        uint64_t table;      /* the address of tsrm_tls_table */
        size_t buckets;
        uint16_t tid; /* see struct php_cpu */
    } tsrm;
    uint64_t execute_ex, execute_ex_size;
    uint64_t frameless_functions; /* zend_flf_functions, from 8.4 */
};

/* ---- tsrm.c: thread-safe builds ---- */

int php_find_tsrm(struct runtime *runtime);
/* The executor's globals of a thread, or 0 if it has none. */
uint64_t php_thread_globals(struct runtime *runtime, pid_t ns_tid);

/* ---- objects.c: each of these is false unless the object is of its type ---- */

enum { LONGEST_PHP_NAME = 1024 };

struct php_function {
    uint64_t address;
    /* The engine has frames of its own, with no function or with a nameless one. */
    enum { PHP_HIDDEN, PHP_INTERNAL, PHP_USER } kind;
    uint64_t name, class_name, filename; /* strings, or 0 */
    uint64_t opcodes;
    uint32_t last;
};
/* Long text is cut to the size of the buffer. */
bool php_read_string(struct heap *heap, uint64_t address, char *text, size_t size);
bool php_read_function(const struct runtime *runtime, uint64_t address, struct php_function *out);
/* False also unless it is one of that function's. */
bool php_read_op(struct heap *heap, const struct php_function *function, uint64_t opline,
                 struct zend_op *out);

/* ---- calls.c: from a chain to the calls in progress ---- */

struct php_call {
    struct chain_node node; /* its zend_execute_data */
    struct php_function function;
    uint32_t info;
    bool has_op;
    struct zend_op op; /* at `opline` */
    uint64_t opline;
    bool is_delegating; /* a generator that waits in "yield from": no native frame runs it */
};

struct php_calls {
    struct vector list; /* of struct php_call, innermost first */
    enum {
        CALLS_WHOLE,
        CALLS_CHAIN_CUT,
        CALLS_UNREADABLE,
        CALLS_CORRUPT,
        CALLS_NO_MEMORY,
    } end;
    uint64_t end_address;
};
/* Replaces the list. */
void php_list_calls(const struct runtime *runtime, const struct chain_copy *chain, size_t depth,
                    struct php_calls *out);
bool php_is_call_op(uint8_t opcode);

/* ---- late.c ---- */

/*
 * Lists the calls of a thread that ran while its chain was copied. Returns false if the innermost
 * ones had to be left out.
 */
bool php_list_late_calls(const struct runtime *runtime, const struct chain_copy *chain,
                         size_t depth, struct php_calls *out);

/* ---- vm.c: the native frames of the VM ---- */

bool php_is_vm_step(const struct runtime *runtime, const struct native_thread *thread, size_t step);
bool php_is_jit_step(const struct runtime *runtime, const struct unwind_step *step);
enum generated_outcome php_leave_jit_frame(struct runtime *runtime, struct generated_step *step);
/* The opline that a step of the VM has in its register, if it runs that frame; else 0. */
uint64_t php_opline_in_register(const struct runtime *runtime, const struct native_thread *thread,
                                size_t step, uint64_t frame);

/* ---- frames.c ---- */

void php_read_thread(struct runtime *runtime, const struct native_thread *thread,
                     struct managed_stack *stack);
