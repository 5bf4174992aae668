<?php
// Calls that last for nanoseconds, and whose frames take each other's place. A function's name says
// which side it is on, and no call crosses from one side to the other.

function left_leaf($n) { return $n * 3 % 7; }
function right_leaf($n) { return $n * 5 % 11; }
function left_named($n) { return left_leaf($n) + left_leaf($n + 1); }
function right_named($n) { return right_leaf($n) + right_leaf($n + 1); }
function left_dynamic($f, $n) { return $f($n) + $f($n + 1); }
function right_dynamic($f, $n) { return $f($n) + $f($n + 1); }
function left_back($list) { return array_map('left_leaf', $list); }
function right_back($list) { return array_filter($list, 'right_leaf'); }

function work(int $rounds)
{
    for ($n = 0; $n < $rounds; $n++) {
        left_named($n);
        right_named($n);
        left_dynamic('left_leaf', $n);
        right_dynamic('right_leaf', $n);
        left_back([$n, 1, 2]);
        right_back([$n, 1, 2]);
    }
}

echo "ready\n";
do {
    work(100000);
} while (PHP_SAPI === 'cli');
