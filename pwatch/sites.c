/* Hits by site: one instruction or call, making one kind of access to one area. */
#include <stdio.h>

#include "cli/tally.h"
#include "pwatch/pwatch.h"

enum { SITE_INDEX = 1 }; /* among a row's sums, which rank by the first */

static struct tally tally;
static struct vector sites;

static void add_site(const struct watch_event *event)
{
    struct site site = {
        event->process, event->area, event->hit.access, event->call, *event->frame, 0, 0};
    const char **texts[] = {&site.frame.function, &site.frame.symbol, &site.frame.module,
                            &site.frame.file};

    FOR_EACH(text, texts)
        need(!**text || (**text = arena_strdup(&tally.arena, **text)));
    need(VECTOR_ADD(&sites, site) == 0);
}

void count_site(const struct watch_event *event)
{
    char key[128];

    snprintf(key, sizeof(key), "%016" PRIx64 " %p %s", event->hit.pc, (void *)event->area,
             event->call ? event->call : "");
    struct tally_row *row = tally_add(&tally, key, (int)event->hit.access);
    if (row->count == 1) {
        row->sums[SITE_INDEX] = sites.count;
        add_site(event);
    }
    struct site *site = (struct site *)sites.items + row->sums[SITE_INDEX];
    site->hits++;
    if (event->hit.after && event->hit.access != PROC_WATCH_EXEC)
        site->changes += hit_changes_value(&event->hit);
    else
        site->changes = PROC_UNKNOWN;
}

void visit_sites(const struct watched_process *process, void (*visit)(const struct site *))
{
    for (struct tally_row **row = tally_ranked(&tally); *row; row++) {
        const struct site *site = (struct site *)sites.items + (*row)->sums[SITE_INDEX];

        if (site->process == process)
            visit(site);
    }
}
