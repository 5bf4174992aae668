/*
 * What json.c asks of a JSON writer. The two writers differ only in when they write, and in how
 * they spell a string that needs escapes.
 */
#pragma once

#include "util/util.h"

enum json_group { JSON_GROUP_OBJECT, JSON_GROUP_ARRAY, JSON_GROUP_ROWS };

/* json.h describes the operations. In an array, `key` is NULL. */
struct json_writer {
    void (*begin)(void);
    void (*end)(void);
    bool (*unwind)(void);
    void (*discard)(void);
    void (*open_group)(const char *key, enum json_group group);
    void (*close_group)(void);
    void (*null)(const char *key);
    void (*boolean)(const char *key, bool value);
    void (*integer)(const char *key, int64_t value);
    /* As format_decimal() spells it. */
    void (*decimal)(const char *key, uint64_t count, uint64_t per_unit);
    void (*numeral)(const char *key, const char *text);
    /* The bytes are valid UTF-8. */
    void (*string)(const char *key, const char *bytes, size_t length);
};

extern const struct json_writer json_tree_writer, json_direct_writer;
/* Writes what must come before a row, for one that the tree writer does not build. */
void json_tree_separate_row(void);

/* Memory for the row or object that is being built. Exits if there is none. */
void *json_scratch_alloc(size_t size);
/* A writer calls this when it has written or dropped all that it held. */
void json_scratch_reset(void);
