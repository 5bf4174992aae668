/* The library of shifty.c, and the one that it loads more than once. */
#include "move.h"

volatile long library_ticks;

void library_move(struct move move)
{
    move_object(move);
}

void library_call(void (*function)(void))
{
    function();
    library_ticks++;
}
