/* Growing a list. Space left by records dropped from the front is reused by sliding the rest
 * down. */
#include "base/list.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool list_reserve(list *records, size_t count) {
    if (records->first + count <= records->capacity)
        return true;
    if (count > SIZE_MAX / 2 / records->stride)
        return false;
    /* The spare capacity is proportional to the size, so growing and sliding take amortised
     * constant time. */
    size_t capacity = count + count / 2;
    if (count + count / 4 > records->capacity) {
        unsigned char *block = realloc(records->block, capacity * records->stride);
        if (!block)
            return false;
        records->block = block;
        records->capacity = capacity;
    }
    memmove(records->block, list_at(records, 0), records->count * records->stride);
    records->first = 0;
    return true;
}

void list_free(list *records) {
    free(records->block);
    *records = list_of(records->stride);
}
