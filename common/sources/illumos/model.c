/* Each file is read in each data model, and the model in which most look right wins. A file's size
 * would mislead if it is cut or has grown, so its contents count for twice as much. */
#include "sources/illumos/model.h"

#include "sources/illumos/illumos.h"

static bool is_small(struct reader file, size_t offset)
{
    return read_unsigned(file, offset, 4) < 1 << 24;
}

/* At the other model's offset for pr_dmodel there is text, or nothing. */
static bool has_model_at(struct reader file, struct model_offset dmodel)
{
    const uint64_t model = read_unsigned(file, at(file, dmodel), 1);

    return is_small(file, 4) && is_small(file, 8) && (model == 1 || model == 2);
}

static bool is_psinfo(struct reader file)
{
    static const struct model_offset dmodel = {256, 200};
    struct reader narrow = file;

    /* LP64's offset of pr_dmodel falls within ILP32's pr_pri, which can have any value. */
    narrow.word = 4;
    return has_model_at(file, dmodel) && (file.word == 4 || !has_model_at(narrow, dmodel));
}

static bool is_status(struct reader file)
{
    return has_model_at(file, (struct model_offset){304, 256});
}

/* If an LP64 file is read as ILP32, both times come out without nanoseconds. */
static bool is_usage(struct reader file)
{
    const uint64_t now = read_time(file, 8, 1);
    const uint64_t born = read_time(file, 8 + 2 * (size_t)file.word, 1);

    return is_small(file, 4) && now != PROC_UNKNOWN && born <= now &&
           (now % NS_PER_SEC || born % NS_PER_SEC);
}

static bool is_map(struct reader file)
{
    const uint64_t page = read_unsigned(file, by_model(file, 92, 84), 4);
    const uint64_t size = read_word(file, file.word);

    return is_base_page(page) && size && size % page == 0;
}

static bool is_list(struct reader file)
{
    const uint64_t entry = read_word(file, file.word);

    return read_word(file, 0) < 1 << 24 && entry >= 104 && entry < 1 << 14;
}

bool illumos_find_model(file_sample_reader *read, void *context, struct reader *model)
{
    static const struct {
        const char *name;
        bool (*looks_right)(struct reader);
        struct model_offset size;
    } known_files[] = {{"psinfo", is_psinfo, PSINFO_SIZE},
                       {"status", is_status, STATUS_SIZE},
                       {"usage", is_usage, USAGE_SIZE},
                       {"map", is_map, {0}},
                       {"xmap", is_map, {0}},
                       {"rmap", is_map, {0}},
                       {"lpsinfo", is_list, {0}},
                       {"lstatus", is_list, {0}},
                       {"lusage", is_list, {0}}};
    static const struct reader models[] = {
        {NULL, 0, 8, false}, {NULL, 0, 4, false}, {NULL, 0, 8, true}, {NULL, 0, 4, true}};
    int scores[COUNT(models)] = {0};
    struct file_sample file;
    size_t best = 0;

    FOR_EACH(known, known_files) {
        if (!read(context, known->name, &file))
            continue;
        for (size_t i = 0; i < COUNT(models); i++) {
            const struct reader view = {file.bytes, file.length, models[i].word,
                                        models[i].big_endian};

            scores[i] += 2 * known->looks_right(view) + (file.size == at(view, known->size) &&
                                                         is_small(view, 4) && is_small(view, 8));
        }
    }
    for (size_t i = 0; i < COUNT(models); i++)
        best = scores[i] > scores[best] ? i : best;
    *model = models[best];
    return scores[best] > 0;
}
