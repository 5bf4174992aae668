/* The views of why a process has waited for a CPU. */
#include "ptime/ptime.h"

static const struct {
    const char *name, *words;
} causes[] = {
    [CPU_WAIT_UNKNOWN] = {NULL, "-"},
    [CPU_WAIT_NONE] = {"none", "next to none"},
    [CPU_WAIT_QUOTA] = {"quota", "throttled by its quota"},
    [CPU_WAIT_FULL] = {"full", "its CPUs were full"},
    [CPU_WAIT_BOTH] = {"both", "throttled by its quota, and its CPUs were full"},
};

static const char *const resources[PRESSURE_RESOURCES] = {"cpu", "memory", "io"};

static double quota_in_cpus(const struct cgroup_throttle *throttle)
{
    return (double)throttle->quota / (double)throttle->period;
}

static void print_share(uint64_t share)
{
    if (share == PROC_UNKNOWN)
        out_char('-');
    else
        out_printf("%.1f%%", 100.0 * (double)share / WHOLE_SHARE);
}

static void print_quota(const struct contention *contention)
{
    const struct cgroup_throttle *throttle = &contention->throttle;

    out_text("quota     ");
    if (!throttle->group) {
        out_text(contention->is_unlimited ? "none\n" : "-\n");
        return;
    }
    out_printf("%.3g CPUs, reached in ", quota_in_cpus(throttle));
    out_number(throttle->throttled_periods, 0);
    out_text(" of ");
    out_number(throttle->periods, 0);
    out_text(" periods");
    if (throttle->throttled_time != PROC_UNKNOWN)
        out_printf(", %.3f s held back", (double)throttle->throttled_time / (double)NS_PER_SEC);
    out_text(contention->is_span ? "; of cgroup " : "; in the life of cgroup ");
    out_escaped(throttle->group);
    out_char('\n');
}

static void print_cpus(const struct contention *contention)
{
    out_text("cpus      ");
    out_number(contention->cpus, 0);
    if (contention->busy != PROC_UNKNOWN) {
        out_text(", ");
        print_share(contention->busy);
        out_text(" busy, the busiest ");
        print_share(contention->busiest);
    }
    out_char('\n');
}

static void print_pressure(const struct contention *contention)
{
    out_text("pressure  ");
    if (!contention->has_pressure) {
        out_text("-\n");
        return;
    }
    for (int i = 0; i < PRESSURE_RESOURCES; i++) {
        out_printf("%s%s ", i ? ", " : "", resources[i]);
        print_share(contention->some[i]);
    }
    out_text(contention->is_span ? "; of " : "; in the last 10 s of ");
    out_text(contention->pressure_group ? "cgroup " : "the host");
    if (contention->pressure_group)
        out_escaped(contention->pressure_group);
    out_char('\n');
}

void print_contention(const struct contention *contention)
{
    out_printf("\ncpu wait  %s\n", causes[contention->cause].words);
    print_quota(contention);
    print_cpus(contention);
    print_pressure(contention);
}

void mention_throttling(const struct contention *contention, const char *who)
{
    if (contention->cause == CPU_WAIT_QUOTA || contention->cause == CPU_WAIT_BOTH)
        complain("%s was throttled by the quota of %.3g CPUs of cgroup %s; -m tells more", who,
                 quota_in_cpus(&contention->throttle), contention->throttle.group);
}

static void put_quota(const struct contention *contention)
{
    const struct cgroup_throttle *throttle = &contention->throttle;

    if (!throttle->group) {
        put_string("quota", contention->is_unlimited ? "unlimited" : NULL);
        return;
    }
    open_object("quota");
    put_string("cgroup", throttle->group);
    put_decimal("cpus", cgroup_cpu_share(throttle->quota, throttle->period), CGROUP_CPU_PARTS);
    put_time("period", throttle->period);
    put_uint("periods", throttle->periods);
    put_uint("throttled_periods", throttle->throttled_periods);
    put_time("throttled", throttle->throttled_time);
    close_group();
}

static void put_pressure(const struct contention *contention)
{
    if (!contention->has_pressure) {
        put_null("pressure");
        return;
    }
    open_object("pressure");
    put_string("scope", contention->pressure_group ? "cgroup" : "host");
    put_string("cgroup", contention->pressure_group);
    for (int i = 0; i < PRESSURE_RESOURCES; i++) {
        open_object(resources[i]);
        put_decimal("some", contention->some[i], WHOLE_SHARE);
        put_decimal("full", contention->full[i], WHOLE_SHARE);
        close_group();
    }
    close_group();
}

void put_contention(const struct contention *contention)
{
    put_string("cpu_wait", causes[contention->cause].name);
    put_quota(contention);
    open_object("cpus");
    put_uint("allowed", contention->cpus);
    put_decimal("busy", contention->busy, WHOLE_SHARE);
    put_decimal("busiest", contention->busiest, WHOLE_SHARE);
    close_group();
    put_pressure(contention);
}
