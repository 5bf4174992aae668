/* adopter COMMAND...: runs it as its subreaper, ends as it did, and names each orphan that it left.
 */
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "../../targets/target.h"

int main(int argc, char **argv)
{
    int status;

    if (argc < 2)
        errx(2, "no command");
    must(prctl(PR_SET_CHILD_SUBREAPER, 1));
    const pid_t command = must(fork());
    if (command == 0) {
        must(dup2(must(open("/dev/null", O_WRONLY | O_CLOEXEC)), STDOUT_FILENO));
        must(execvp(argv[1], argv + 1));
    }
    must(waitpid(command, &status, 0));
    for (pid_t orphan; (orphan = wait(NULL)) > 0;)
        say("orphan %d", orphan);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
