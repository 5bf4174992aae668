/* Linked into every program of the sanitized build. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

int __lsan_is_turned_off(void);

/* LeakSanitizer stops the process through /proc and ptrace, and dies where it cannot. */
int __lsan_is_turned_off(void)
{
    char status[4096] = "";
    const int fd = open("/proc/self/status", O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return 1;
    const ssize_t length = read(fd, status, sizeof(status) - 1);
    close(fd);
    return length <= 0 || !strstr(status, "\nTracerPid:\t0\n");
}
