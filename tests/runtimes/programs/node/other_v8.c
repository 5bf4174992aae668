/* A program with the symbols by which a V8 is known. It takes its version and the size of a tagged
 * value from its arguments. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int major_version __asm__("_ZN2v88internal7Version6major_E");
int minor_version __asm__("_ZN2v88internal7Version6minor_E");
int get_version __asm__("_ZN2v82V810GetVersionEv");
int v8dbg_TaggedSize;
#ifndef UNDESCRIBED
int v8dbg_SmiTag;
#endif

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    major_version = (int)strtol(argv[1], NULL, 10);
    minor_version = (int)strtol(argv[2], NULL, 10);
    v8dbg_TaggedSize = (int)strtol(argv[3], NULL, 10);
    puts("ready");
    fflush(stdout);
    return pause();
}
