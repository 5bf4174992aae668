/* A program that has Python inside it. It needs no header, so it links with any version. */
int Py_BytesMain(int argc, char **argv);

int main(int argc, char **argv)
{
    return Py_BytesMain(argc, argv);
}
