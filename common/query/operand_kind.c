#include "query/operand_kind.h"

#include <ctype.h>
#include <elf.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "query/operand.h"
#include "sources/elfcore/codecs.h"
#include "sources/live/host/sockets.h"
#include "util/util.h"

#define DIGITS "0123456789"
#define BLANKS " \t\r\n"

/* 0 if the text has anything but numbers and these separators. */
static size_t count_numbers(const char *text, const char *separators)
{
    size_t count = 0;

    for (text += strspn(text, separators); *text; text += strspn(text, separators)) {
        if (!isdigit((unsigned char)*text))
            return 0;
        text += strspn(text, DIGITS);
        count++;
    }
    return count;
}

static int note_found(pid_t pid, void *found)
{
    (void)pid;
    *(bool *)found = true;
    return 0;
}

/* Also with the name of a host, which is never looked up. */
static bool is_address(const char *word)
{
    const char *colon = strrchr(word, ':');

    return !strpbrk(word, "/" BLANKS) && !is_named_like_core(word) &&
           (looks_like_endpoint(word) || (colon && count_numbers(colon + 1, "") > 0));
}

static enum operand_kind kind_of_word(const char *word)
{
    const size_t numbers = count_numbers(word, "," BLANKS);
    bool is_name = false;

    if (!*word)
        return OPERAND_EMPTY;
    if (!word[strspn(word, DIGITS)])
        return OPERAND_PID;
    if (numbers > 0)
        return numbers > 1 ? OPERAND_PID_LIST : OPERAND_PADDED_PID;
    if (equal(word, "-"))
        return OPERAND_DASH;
    if (strchr("+-", *word) && count_numbers(word + 1, "") > 0)
        return OPERAND_SIGNED_PID;
    if (*word == '%')
        return OPERAND_JOB;
    /* The names of some kernel threads have a slash. */
    if (proc_find(word, note_found, &is_name) == 0 && is_name)
        return OPERAND_PROCESS_NAME;
    if (is_address(word))
        return OPERAND_ADDRESS;
    return strchr(word, '/') ? OPERAND_MISSING_PATH : OPERAND_UNKNOWN;
}

static bool is_same_file(const char *path, const struct stat *file)
{
    struct stat other;

    return stat(path, &other) == 0 && other.st_dev == file->st_dev && other.st_ino == file->st_ino;
}

static enum operand_kind kind_of_directory(const char *path, const struct stat *file)
{
    AUTO_CLOSE const int directory = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (is_same_file("/proc/self", file) || is_same_file("/proc/thread-self", file))
        return OPERAND_OWN_PROC;
    return directory >= 0 && faccessat(directory, "statm", F_OK, 0) == 0 ? OPERAND_OTHER_PROC
                                                                         : OPERAND_DIRECTORY;
}

static bool is_program(const unsigned char *start)
{
    /* e_type follows e_ident in both classes. */
    const unsigned type = start[EI_NIDENT + (start[EI_DATA] == ELFDATA2MSB)];

    return memcmp(start, "#!", 2) == 0 ||
           (memcmp(start, ELFMAG, SELFMAG) == 0 && (type == ET_EXEC || type == ET_DYN));
}

static ssize_t read_start(const char *path, const struct stat *file, void *start, size_t size)
{
    /* The kernel's files have no size, and to read some of them is to use them up. */
    if (file->st_size == 0)
        return 0;
    AUTO_CLOSE const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    return fd < 0 ? -1 : pread(fd, start, size, 0);
}

static enum operand_kind kind_of_file(const char *path, const struct stat *file)
{
    unsigned char start[64] = "";
    const ssize_t size = read_start(path, file, start, sizeof(start) - 1);

    if (size == 0)
        return OPERAND_EMPTY_FILE;
    if (size < 0)
        return errno == EACCES ? OPERAND_UNREADABLE : OPERAND_OTHER_FILE;
    if (is_program(start))
        return OPERAND_PROGRAM;
    for (ssize_t i = 0; i < size; i++)
        if (!isprint(start[i]) && !isspace(start[i]))
            return OPERAND_OTHER_FILE;
    /* PostgreSQL and others put more lines after the pid. */
    start[strcspn((const char *)start, "\n")] = '\0';
    return count_numbers((const char *)start, BLANKS) == 1 ? OPERAND_PID_FILE : OPERAND_TEXT;
}

/* Its process may have gone, so the form decides too. */
static bool is_file_of_proc(const char *operand)
{
    return *operand == '/' && check_live_operand(operand) != 0 &&
           (isalpha((unsigned char)strrchr(operand, '/')[1]) || access(operand, F_OK) == 0);
}

enum operand_kind kind_of_operand(const char *operand)
{
    struct stat file;

    if (names_live_process(operand))
        return is_file_of_proc(operand) ? OPERAND_FILE_OF_PROC : OPERAND_PID;
    if (stat(operand, &file) == 0)
        return S_ISDIR(file.st_mode)    ? kind_of_directory(operand, &file)
               : S_ISREG(file.st_mode)  ? kind_of_file(operand, &file)
               : S_ISFIFO(file.st_mode) ? OPERAND_OTHER_FILE
                                        : OPERAND_DEVICE;
    if (errno != ENOENT)
        return errno == EACCES ? OPERAND_UNREADABLE : OPERAND_UNKNOWN;
    return lstat(operand, &file) == 0 ? OPERAND_DANGLING_LINK : kind_of_word(operand);
}

bool is_named_like_core(const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;

    for (const char *word = strstr(name, "core"); word; word = strstr(word + 1, "core"))
        if ((word == name || !isalpha((unsigned char)word[-1])) &&
            (!isalpha((unsigned char)word[strlen("core")]) || after_prefix(word, "coredump") ||
             after_prefix(word, "corefile")))
            return true;
    return after_prefix(name, "vmcore") != NULL;
}

bool starts_like_core(const unsigned char *start, size_t size)
{
    return size > 0 &&
           (memcmp(start, ELFMAG, MIN(size, SELFMAG)) == 0 || codec_for(start, size)->name);
}

bool is_meant_as_core(const char *path)
{
    unsigned char start[64] = "";
    struct stat file;

    if (stat(path, &file) != 0)
        return false;
    if (S_ISDIR(file.st_mode)) {
        AUTO_CLOSE const int directory = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
        return faccessat(directory, "psinfo", F_OK, 0) == 0 ||
               faccessat(directory, "status", F_OK, 0) == 0;
    }
    /* What was in a pipe has been judged while it was open. */
    if (!S_ISREG(file.st_mode))
        return S_ISFIFO(file.st_mode);
    const ssize_t size = read_start(path, &file, start, sizeof(start));
    return is_named_like_core(path) ||
           (size > 0 && starts_like_core(start, (size_t)size) && !is_program(start));
}
