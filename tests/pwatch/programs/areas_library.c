/* A library whose first code writes a variable that lies beyond the pages of its file. */
int shared_value = 5;
char padding[1 << 14];
int OWN_NAME;

__attribute__((constructor)) static void set_up(void)
{
    OWN_NAME = 7;
}

void touch_library(void)
{
    shared_value++;
}
