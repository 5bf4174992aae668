/* Bears the mark of a runtime that Debian does not have: the function MARK, or GraalVM's section.
 */
#include <stdio.h>
#include <unistd.h>

#ifdef MARK
void MARK(void);
void MARK(void)
{
}
#else
__attribute__((section(".svm_heap"), used)) static char image_heap[8] = {1};
#endif

int main(void)
{
    puts("ready");
    fflush(stdout);
    return pause();
}
