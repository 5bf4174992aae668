<?php
// A loop that never has the VM save its opline, which stays at the line that said "ready".

function spin(int $n)
{
    echo 'line ', __LINE__ + 1, "\nready\n";
    for (;;) { ++$n; --$n; }
}

spin($argc);
