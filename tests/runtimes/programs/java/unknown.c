/* It passes for a JVM whose tables describe nothing. */
#include <stdio.h>
#include <unistd.h>

const void *gHotSpotVMStructs;

int main(void)
{
    puts("ready");
    fflush(stdout);
    return pause();
}
