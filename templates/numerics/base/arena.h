/* Memory, handed out from the front of the caller's workspace.
 * A module takes its own state from an `Arena *` once. A function that needs scratch is handed an `Arena` by value, so
 * all that it takes is free again when it returns. */
#ifndef KAMPEN_ARENA_H
#define KAMPEN_ARENA_H

#include "platform.h"

#define ALIGNMENT 64 /* bytes: a cache line, and the widest vector */

typedef struct {
    char *next, *end;
} Arena;

static inline Arena arena_of(void *memory, size_t bytes)
{
    char *start = (char *)memory;
    const Arena arena = {start + (ALIGNMENT - (size_t)start % ALIGNMENT) % ALIGNMENT, start + bytes};
    return arena;
}

/* The compiler bounds what a network can need. Its tests define ON_EACH_TAKE to hold it to that. */
static inline void *take_bytes(Arena *arena, size_t bytes)
{
    void *taken = arena->next;
    arena->next += (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
#ifdef ON_EACH_TAKE
    ON_EACH_TAKE(arena);
#endif
    return taken;
}

/* An arena of its own, from the front of another. */
static inline Arena split_off(Arena *arena, size_t bytes) { return arena_of(take_bytes(arena, bytes), bytes); }

#define TAKE(arena, Type, count) ((Type *)take_bytes(arena, (size_t)(count) * sizeof(Type)))
#define TAKE_ZEROS(arena, Type, count) ((Type *)memset(TAKE(arena, Type, count), 0, (size_t)(count) * sizeof(Type)))

#endif
