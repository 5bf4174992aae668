#include "util/set.h"

static bool in_range(int member)
{
    return member >= 0 && member < PROC_SET_SIZE;
}

void proc_set_fill(struct proc_set *set)
{
    memset(set, 0xff, sizeof(*set));
}

void proc_set_add(struct proc_set *set, int member)
{
    if (in_range(member))
        set->bits[member / 64] |= UINT64_C(1) << member % 64;
}

void proc_set_remove(struct proc_set *set, int member)
{
    if (in_range(member))
        set->bits[member / 64] &= ~(UINT64_C(1) << member % 64);
}

bool proc_set_has(const struct proc_set *set, int member)
{
    return in_range(member) && (set->bits[member / 64] >> member % 64 & 1);
}

int proc_set_next(const struct proc_set *set, int after)
{
    for (int member = MAX(MIN(after, PROC_SET_SIZE), -1) + 1; member < PROC_SET_SIZE;
         member = (member | 63) + 1) {
        const uint64_t rest = set->bits[member / 64] >> member % 64;
        if (rest)
            return member + __builtin_ctzll(rest);
    }
    return -1;
}

struct proc_set signals_from_mask(uint64_t mask)
{
    return (struct proc_set){.bits = {mask << 1, mask >> 63}};
}

uint64_t mask_from_signals(const struct proc_set *set)
{
    return set->bits[0] >> 1 | set->bits[1] << 63;
}
