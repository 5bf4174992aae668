/* A C program that has parked.go as a library. */
void runMain(void);

int main(void)
{
    runMain();
    return 0;
}
