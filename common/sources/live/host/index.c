#include "sources/live/host/index.h"

#include <stdatomic.h>
#include <sys/stat.h>

/* Sockets go by their inode alone, and devices by their number. No file has such a device. */
#define OF_SOCKET (PROC_UNKNOWN - 1)
#define OF_DEVICE (PROC_UNKNOWN - 2)

struct listed {
    struct file_id key;
    struct opener opener;
    uint32_t next; /* in its chain: an index plus 1, or 0 */
};

/* A hash table, whose chains are in the order of the scan. */
struct index {
    struct vector entries;
    uint32_t *chains; /* NULL until it has been read */
    unsigned bits;
    struct scan_coverage coverage;
};

static atomic_bool keeps_surveys;
static host_scanner *scanner = scan_host_by_proc;
/* A tool's watchdog may carry on in another thread, so what is kept belongs to no thread. */
static struct index kept;
static __thread struct index own;

void host_keep_surveys_of(host_scanner *scan)
{
    scanner = scan;
    keeps_surveys = true;
}

bool host_keeps_surveys(void)
{
    return keeps_surveys;
}

static struct index *current_index(void)
{
    return keeps_surveys ? &kept : &own;
}

void host_forget_index(void)
{
    struct index *index = current_index();

    vector_deinit(&index->entries);
    free(index->chains);
    *index = (struct index){0};
}

static uint32_t *chain_of(const struct index *index, struct file_id key)
{
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);

    return &index->chains[(key.device * golden + key.inode) * golden >> (64 - index->bits)];
}

static int add_entry(const struct holding *holding, void *context)
{
    struct vector *entries = context;
    struct listed entry = {.key = holding->file,
                           .opener = {holding->pid, holding->tid, holding->fd, holding->access}};

    /* The file that a unix socket is bound to can be opened in no other way. */
    if (holding->format == S_IFSOCK && holding->access != O_PATH)
        entry.key.device = OF_SOCKET;
    TRY(VECTOR_ADD(entries, entry));
    entry.key = (struct file_id){OF_DEVICE, holding->rdev};
    return holding->format == S_IFCHR ? VECTOR_ADD(entries, entry) : 0;
}

static int read_index(struct index *index)
{
    const struct scan_request request = {.roles = HOLD_BIT(HOLD_FD), .wants_access = true};

    TRY(scanner(&request, add_entry, &index->entries, &index->coverage));
    if (index->entries.count >= UINT32_MAX)
        return fail_memory();
    for (index->bits = 1; index->entries.count >> index->bits > 1;)
        index->bits++;
    if (!(index->chains = calloc((size_t)1 << index->bits, sizeof(*index->chains))))
        return fail_memory();
    struct listed *entries = index->entries.items;
    for (uint32_t i = (uint32_t)index->entries.count; i > 0; i--) {
        uint32_t *chain = chain_of(index, entries[i - 1].key);

        entries[i - 1].next = *chain;
        *chain = i;
    }
    return 0;
}

static int find_openers(struct file_id key, struct vector *out)
{
    struct index *index = current_index();
    const int error = index->chains ? 0 : read_index(index);

    if (error) {
        host_forget_index();
        return error;
    }
    const struct listed *entries = index->entries.items;
    for (uint32_t i = *chain_of(index, key); i > 0; i = entries[i - 1].next)
        if (entries[i - 1].key.device == key.device && entries[i - 1].key.inode == key.inode)
            TRY(VECTOR_ADD(out, entries[i - 1].opener));
    return 0;
}

int host_file_openers(struct file_id file, struct vector *out)
{
    return file.device == PROC_UNKNOWN || file.inode == PROC_UNKNOWN ? 0 : find_openers(file, out);
}

int host_socket_openers(uint64_t inode, struct vector *out)
{
    return find_openers((struct file_id){OF_SOCKET, inode}, out);
}

int host_device_openers(uint64_t rdev, struct vector *out)
{
    return find_openers((struct file_id){OF_DEVICE, rdev}, out);
}

const struct scan_coverage *host_index_coverage(void)
{
    const struct index *index = current_index();

    return index->chains ? &index->coverage : NULL;
}
