/*
 * The archives of elfutils 0.192 call these functions, which its libeu.a has, and nobody installs
 * that. Only `make static` links this file, and last, so a release that has them keeps its own.
 * The tree's lock is not taken: all our use of libdw is under lock_modules(), and no two threads
 * share an Elf.
 */
#include <search.h>
#include <stddef.h>

struct eu_tree {
    void *root;
};

typedef int comparison(const void *, const void *);

void eu_search_tree_init(struct eu_tree *tree);
void eu_search_tree_fini(struct eu_tree *tree, void (*free_node)(void *));
void eu_tdestroy(struct eu_tree *tree, void (*free_node)(void *));
void *eu_tsearch(const void *key, struct eu_tree *tree, comparison *compare);
void *eu_tfind(const void *key, struct eu_tree *tree, comparison *compare);
void *eu_tdelete(const void *key, struct eu_tree *tree, comparison *compare);

void eu_search_tree_init(struct eu_tree *tree)
{
    tree->root = NULL;
}

void eu_search_tree_fini(struct eu_tree *tree, void (*free_node)(void *))
{
    eu_tdestroy(tree, free_node);
}

void eu_tdestroy(struct eu_tree *tree, void (*free_node)(void *))
{
    tdestroy(tree->root, free_node);
    tree->root = NULL;
}

void *eu_tsearch(const void *key, struct eu_tree *tree, comparison *compare)
{
    return tsearch(key, &tree->root, compare);
}

void *eu_tfind(const void *key, struct eu_tree *tree, comparison *compare)
{
    return tfind(key, &tree->root, compare);
}

void *eu_tdelete(const void *key, struct eu_tree *tree, comparison *compare)
{
    return tdelete(key, &tree->root, compare);
}
