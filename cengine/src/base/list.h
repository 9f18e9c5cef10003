/* A growable array of equal-sized records.
 *
 * Only list_reserve allocates. Callers reserve before they change anything, and their pushes then
 * cannot fail. That is why a failed allocation leaves the engine as it was. */
#ifndef FPOP_LIST_H
#define FPOP_LIST_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    unsigned char *block;
    size_t stride;
    size_t capacity;
    size_t first; /* records before this one have been dropped */
    size_t count;
} list;

/* Reserve space for `count` records in all. This invalidates pointers into the list. */
bool list_reserve(list *records, size_t count);
void list_free(list *records);

static inline list list_of(size_t stride) {
    return (list){.stride = stride};
}

static inline void *list_at(const list *records, size_t position) {
    return records->block + (records->first + position) * records->stride;
}

static inline void *list_push(list *records) {
    assert(records->first + records->count < records->capacity);
    return list_at(records, records->count++);
}

/* The dropped records stay readable until the next list_reserve. */
static inline void list_drop_front(list *records, size_t count) {
    records->first += count;
    records->count -= count;
}

static inline size_t list_bytes(const list *records) {
    return records->capacity * records->stride;
}

#endif
