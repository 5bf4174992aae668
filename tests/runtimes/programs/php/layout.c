/* Prints the row of common/stacks/runtimes/php/layouts.c for the headers that it is built with. */
#include <php.h>
#include <zend_generators.h>

int main(void)
{
    printf("{%d, %zu, %zu, %zu, %zu, %zu, %zu, %zu, %zu},\n", ZEND_MODULE_API_NO,
           offsetof(zend_executor_globals, current_execute_data),
           offsetof(zend_executor_globals, opline_before_exception), offsetof(zend_op_array, last),
           offsetof(zend_op_array, opcodes), offsetof(zend_op_array, filename),
           offsetof(zend_generator, execute_data), offsetof(zend_generator, node.parent),
           offsetof(zend_generator, execute_fake));
    /* What php.h takes to be the same in every version. */
    _Static_assert(offsetof(zend_executor_globals, bailout) == 416, "EG_BAILOUT");
    _Static_assert(offsetof(zend_execute_data, prev_execute_data) == 48, "EX_PREV");
    _Static_assert(ZEND_CALL_FRAME_SLOT * sizeof(zval) == 80, "EX_SLOTS");
    _Static_assert(offsetof(zend_function, common.scope) == 16, "FUNCTION_SCOPE");
    _Static_assert(sizeof(zend_op) == 32 && sizeof(zend_object) == 56, "sizes");
    _Static_assert(ZEND_CALL_CODE == 1 << 16 && ZEND_CALL_TOP == 1 << 17, "flags");
    return 0;
}
