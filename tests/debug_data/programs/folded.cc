// Two functions with the same code, and a template that both units of the program have.
#include <cstdio>
#include <unistd.h>

template <typename T> __attribute__((noinline)) T shared(T value)
{
    while (value > 0)
        pause(); // line: shared
    return value;
}

#ifdef OTHER_UNIT
int other(int value)
{
    return shared(value) + 5;
}
#else
int other(int value);

__attribute__((noinline)) int twin(int value)
{
    return shared(value) + 1; // line: twin
}

__attribute__((noinline)) int twin_with_long_name(int value)
{
    return shared(value) + 1; // line: twin_with_long_name
}

int main(int argc, char **)
{
    puts("ready");
    fflush(stdout);
    return twin(argc) + twin_with_long_name(argc) + other(argc); // line: main
}
#endif
