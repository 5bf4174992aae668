#include "unwind/look.h"

void find_mutex(const struct look *look, struct proc_stack *stack)
{
    (void)look, (void)stack;
}
