/* The lists of -t and its kin: names, numbers, "all", and a ! that turns the rest around. */
#include <bsd/stdlib.h>
#include <strings.h>

#include "truss/truss.h"

static bool add_known_member(struct proc_set *found, int member)
{
    proc_set_add(found, member);
    return member >= 0;
}

static int small_number(const char *word, int least, int most)
{
    const char *problem;
    const int number = (int)strtonum(word, least, most, &problem);

    return problem ? -1 : number;
}

static bool look_up_call(const char *word, struct proc_set *found)
{
    return add_calls_named(word, found) ||
           add_known_member(found, small_number(word, 0, CALL_NUMBERS - 1));
}

static bool look_up_signal(const char *word, struct proc_set *found)
{
    return add_known_member(found, proc_signal_number(word));
}

static bool look_up_fault(const char *word, struct proc_set *found)
{
    const char *bare = strncasecmp(word, "FLT", 3) == 0 ? word + 3 : word;
    const char *name;

    for (int fault = 1; (name = proc_fault_name(fault)); fault++)
        if (strcasecmp(name + 3, bare) == 0 || small_number(word, fault, fault) == fault)
            return add_known_member(found, fault);
    return false;
}

static bool look_up_error(const char *word, struct proc_set *found)
{
    for (int error = 1; error < PROC_SET_SIZE; error++)
        if (proc_errno_name(error) && strcasecmp(proc_errno_name(error), word) == 0)
            return add_known_member(found, error);
    return add_known_member(found, equal(word, "EWOULDBLOCK") ? EWOULDBLOCK
                                   : equal(word, "ENOTSUP")
                                       ? ENOTSUP
                                       : small_number(word, 1, PROC_SET_SIZE - 1));
}

/* A descriptor can be larger than any member, so those that are named are numbered anew. */
static int named_descriptors[PROC_SET_SIZE - 1];
static int named_count;

int descriptor_member(int fd)
{
    for (int i = 0; i < named_count; i++)
        if (named_descriptors[i] == fd)
            return i;
    return PROC_SET_SIZE - 1;
}

static bool look_up_descriptor(const char *word, struct proc_set *found)
{
    const int fd = small_number(word, 0, INT_MAX);

    if (fd >= 0 && descriptor_member(fd) == PROC_SET_SIZE - 1 &&
        named_count < (int)COUNT(named_descriptors))
        named_descriptors[named_count++] = fd;
    return fd >= 0 && add_known_member(found, descriptor_member(fd));
}

static const char *signal_name(int signal)
{
    return proc_signal_name(NULL, signal);
}

const struct vocabulary call_words = {"syscall", look_up_call, proc_call_name};
const struct vocabulary signal_words = {"signal name/number", look_up_signal, signal_name};
const struct vocabulary fault_words = {"fault name/number", look_up_fault, proc_fault_name};
const struct vocabulary error_words = {"error name/number", look_up_error, proc_errno_name};
const struct vocabulary descriptor_words = {"file descriptor", look_up_descriptor, NULL};

static void apply(const struct set_option *list, const char *word, bool removing)
{
    struct proc_set found = {0};

    if (strcasecmp(word, "all") == 0)
        proc_set_fill(&found);
    else if (!list->words->look_up(word, &found))
        reject_word(list->words->kind, word, list->words->name_of);
    for (int member = -1; (member = proc_set_next(&found, member)) >= 0;)
        (removing ? proc_set_remove : proc_set_add)(list->set, member);
}

void parse_set_option(struct set_option *list, const char *text)
{
    AUTO_FREE char *copy = scoped(strdup(text));
    bool removing = false;
    size_t words = 0;
    char *rest;

    need(copy);
    for (char *word = strtok_r(copy, ", \t", &rest); word; word = strtok_r(NULL, ", \t", &rest)) {
        removing |= word[0] == '!';
        word += strspn(word, "!");
        if (!list->begun && !removing)
            *list->set = (struct proc_set){0};
        list->begun = true;
        if (word[0]) {
            apply(list, word, removing);
            words++;
        }
    }
    if (words == 0)
        usage_error("an empty list, where a %s was expected", list->words->kind);
}
