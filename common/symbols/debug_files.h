/* Where an object's names are kept when they are not in it. docs/symbols.md gives the order. */
#pragma once

#include "symbols/object.h"

/* Where an object was found. */
struct object_origin {
    const char *root; /* the directory that was its "/", or NULL */
    const char *path; /* or NULL */
};

/* These give the caller an object to close, or NULL. */
struct object *find_debug_file(struct object *object, const struct object_origin *origin);
/* A copy with the code and the unwind rules, for an object whose own file is not to be had. */
struct object *find_whole_file(const struct build_id *id, const struct object_origin *origin);
/* The file into which dwz has moved what several debug files share. */
struct object *find_supplement(struct object *debug, const struct object_origin *origin);
/* A file of split DWARF has no build id, so `accepts` says whether it is the right one. */
typedef bool split_file_test(struct object *candidate, void *context);
struct object *find_split_package(const struct object_origin *origin, split_file_test *accepts,
                                  void *context);
/* `directory`, which may be NULL, and `name` are what the skeleton unit says. */
struct object *find_split_file(const struct object_origin *origin, const char *directory,
                               const char *name, split_file_test *accepts, void *context);
/* minidebug.c: the compressed symbol table in .gnu_debugdata. */
struct object *open_minidebug(struct object *object);
/* debuginfod.c: NULL at once unless fetching is allowed. The path is the caller's to free. */
enum fetch_kind { FETCH_DEBUG_FILE, FETCH_WHOLE_FILE, FETCH_KINDS };
char *debuginfod_fetch(const struct build_id *id, enum fetch_kind kind);
/* Changes when there is a new place to look in. */
unsigned debug_places_version(void);
void debug_places_changed(void);
