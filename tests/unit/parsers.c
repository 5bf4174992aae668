/* Properties of the parsers of operands and of the kernel's text. */
#include <inttypes.h>
#include <regex.h>
#include <stdio.h>

#include "property.h"
#include "sources/live/cgroup/cgroup.h"
#include "sources/live/live.h"

#define append(text, ...) snprintf((text) + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

/* A list selects just the ids that its items cover, in whichever form they are written. */
static void thread_lists(void)
{
    enum { IDS = 40 };
    AUTO_PROC struct proc *proc = NULL;
    bool wanted[IDS] = {0};
    char operand[128] = "";

    append(operand, "%s%d/", below(2) ? "/proc/" : "", getpid());
    for (size_t left = 1 + below(4); left > 0; left--) {
        const size_t a = below(IDS);
        const size_t b = below(IDS);
        const struct {
            size_t first, last;
            bool has_a, has_dash, has_b;
        } forms[] = {{a, a, true, false, false},
                     {MIN(a, b), MAX(a, b), true, true, true},
                     {0, b, false, true, true},
                     {a, IDS - 1, true, true, false}};
        const size_t form = below(COUNT(forms));

        if (forms[form].has_a)
            append(operand, "%zu", a);
        append(operand, "%s", forms[form].has_dash ? "-" : "");
        if (forms[form].has_b)
            append(operand, "%zu", b);
        append(operand, "%s", left > 1 ? "," : "");
        for (size_t id = forms[form].first; id <= forms[form].last; id++)
            wanted[id] = true;
    }
    expect(proc_open(operand, 0, &proc) == 0 && proc_pid(proc) == getpid());
    for (pid_t id = 0; id < IDS; id++)
        expect(proc_selects(proc, id) == wanted[id]);
}

static bool has_huge_number(const char *text)
{
    for (; *text; text++)
        if (digit_value(*text) <= 9 &&
            strtod(strndupa(text, strspn(text, "0123456789")), NULL) > INT32_MAX)
            return true;
    return false;
}

/* What follows a pid is accepted just when the documented grammar allows it. */
static void operand_grammar(void)
{
    static const char *const pieces[] = {"1", "27", "0", "-",     "-",         ",",
                                         ",", "/",  " ", "task/", "4294967297"};
    static regex_t grammar;
    AUTO_PROC struct proc *proc = NULL;
    char list[14];
    char operand[64] = "";

    if (trial_number == 0)
        expect(regcomp(&grammar,
                       "^((task/)?([0-9]+(-[0-9]*)?|-[0-9]+)(,([0-9]+(-[0-9]*)?|-[0-9]+))*/?)?$",
                       REG_EXTENDED | REG_NOSUB) == 0);
    any_text(list, sizeof(list), pieces, COUNT(pieces));
    append(operand, "%d/%s", getpid(), list);
    const bool valid = regexec(&grammar, list, 0, NULL, 0) == 0 && !has_huge_number(list);
    expect(proc_open(operand, 0, &proc) == (valid ? 0 : EINVAL));
    expect((proc != NULL) == valid);
}

/* No name can shift a field, and a line that is cut short is refused or has unknowns at its end. */
static void stat_lines(void)
{
    static const char *const pieces[] = {"(", ")", " ", ") ", ") Z 1 (", "\n", "7", "-"};
    struct task_stat made = {.state = "RSDTtZI"[below(7)]};
    struct task_stat read;
    size_t ends[STAT_FIELDS];
    char line[1400] = "";

    any_text(made.comm, sizeof(made.comm), pieces, COUNT(pieces));
    append(line, "%zu (%s) %c", below(4194304), made.comm, made.state);
    for (int field = STAT_PPID; field < STAT_FIELDS; field++) {
        made.field[field] = below(4) ? any_number() : 0 - below(100);
        if (below(2))
            append(line, " %" PRIu64, made.field[field]);
        else
            append(line, " %" PRId64, (int64_t)made.field[field]);
        ends[field] = strlen(line);
    }
    append(line, "%s\n", below(2) ? " 1 2 3" : "");
    expect(parse_task_stat(line, &read) && equal(read.comm, made.comm) && read.state == made.state);
    for (int field = STAT_PPID; field < STAT_FIELDS; field++)
        expect(read.field[field] == made.field[field]);

    const size_t last = STAT_PPID + below(STAT_FIELDS - STAT_PPID - 1);
    line[ends[last]] = '\0';
    expect(parse_task_stat(line, &read) == (last >= STAT_POLICY));
    expect(read.field[last] == made.field[last] && read.field[last + 1] == PROC_UNKNOWN);

    /* Of just its size, so that a sanitizer sees any read past the end. */
    AUTO_FREE char *stump = strndup(line, below(80));
    expect(stump && !parse_task_stat(stump, &read));
}

/* A key is found only at the start of a line, and one that is missing is unknown. */
static void status_keys(void)
{
    static const char *const keys[] = {
        "Pid:", "PPid:", "TracerPid:", "SigBlk:", "Seccomp:", "Seccomp_filters:"};
    uint64_t values[COUNT(keys)];
    const size_t first = below(COUNT(keys));
    const unsigned base = below(2) ? 10 : 16;
    char text[512] = "";

    append(text, "Name:\t%s\t99\n", ONE_OF(keys));
    for (size_t i = 0; i < COUNT(keys); i++) {
        const size_t key = (first + i) % COUNT(keys);

        values[key] = below(4) ? any_number() : PROC_UNKNOWN;
        if (values[key] != PROC_UNKNOWN)
            append(text, base == 10 ? "%s\t%8" PRIu64 " kB\n" : "%s\t%016" PRIx64 "\n", keys[key],
                   values[key]);
        else if (below(2))
            append(text, "%s\t\n1\n", keys[key]);
    }
    for (size_t key = 0; key < COUNT(keys); key++)
        expect(key_number(text, keys[key], base) == values[key]);
}

/* The scanner agrees with strtoull, about overflow too. */
static void numbers(void)
{
    static const unsigned bases[] = {8, 10, 16};
    static const char *const pieces[] = {"0",       "1", "7", "9", "f", "F", "1844674407370955161",
                                         "ffffffff"};
    const unsigned base = ONE_OF(bases);
    char text[26] = "1";
    const char *cursor = text;
    char *end;
    uint64_t value;

    any_text(text + below(2), sizeof(text) - 1, pieces, COUNT(pieces));
    if (digit_value(text[0]) >= base || (text[1] | 0x20) == 'x')
        return;
    errno = 0;
    const uint64_t expected = strtoull(text, &end, (int)base);
    const bool fits = errno == 0;
    expect(scan_number(&cursor, base, &value) == fits);
    expect(fits ? value == expected && cursor == end : cursor == text);
}

/* A mask, its set and the names of its members all say the same. */
static void signal_masks(void)
{
    const uint64_t mask = below(2) ? any_number() : ~any_number();
    const struct proc_set set = signals_from_mask(mask);
    uint64_t named = 0;

    for (int signal = -1; (signal = proc_set_next(&set, signal)) >= 0;) {
        const int number = proc_signal_number(proc_signal_name(NULL, signal));
        expect(number == signal && number > 0);
        named |= UINT64_C(1) << (number - 1);
    }
    expect(named == mask && mask_from_signals(&set) == mask);
}

/* Neither a colon in a path nor a controller with a longer name misleads. */
static void cgroup_lines(void)
{
    static const char *const pieces[] = {"/", ":", ",", "cpu", "0::", "a"};
    AUTO_ARENA struct arena arena = {0};
    char paths[3][24];
    char text[160] = "";

    for (size_t i = 0; i < COUNT(paths); i++) {
        any_text(paths[i], sizeof(paths[i]), pieces, COUNT(pieces));
        paths[i][strcspn(paths[i], "\n")] = '\0';
    }
    append(text, "3:cpuset:%s\n2:cpuacct,cpu:%s\n0::%s\n", paths[0], paths[1], paths[2]);
    expect(equal(cgroup_path(&arena, text, "cpuset"), paths[0]));
    expect(equal(cgroup_path(&arena, text, "cpu"), paths[1]));
    expect(equal(cgroup_path(&arena, text, ""), paths[2]));
    expect(!cgroup_path(&arena, text, "memory"));
}

int main(int argc, char **argv)
{
    static const struct property all[] = {
        {"thread-lists", thread_lists, 500}, {"operand-grammar", operand_grammar, 5000},
        {"stat", stat_lines, 2000},          {"status", status_keys, 5000},
        {"numbers", numbers, 20000},         {"signals", signal_masks, 300},
        {"cgroup", cgroup_lines, 2000},
    };
    return run_trials(all, COUNT(all), argc, argv);
}
