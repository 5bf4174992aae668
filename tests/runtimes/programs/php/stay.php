<?php
// Says what debug_backtrace() gives, as lines of "frame FUNCTION FILE:LINE", and sleeps.

function report(array $trace, int $line): void
{
    $text = 'pid ' . getmypid() . "\nframe sleep -\n";
    $place = __FILE__ . ":$line";
    // An entry has a function, and the place from which it was called.
    foreach ($trace as $entry) {
        $class = isset($entry['class']) ? explode("\0", $entry['class'])[0] . '::' : '';
        $text .= "frame $class$entry[function] $place\n";
        $place = isset($entry['file']) ? "$entry[file]:$entry[line]" : '-';
    }
    $text .= $place === '-' ? '' : "frame {main} $place\n";
    file_put_contents($_SERVER['REPORT'] ?? 'php://stdout', $text . "ready\n");
}

function stay(): void
{
    report(debug_backtrace(), __LINE__ + 1);
    sleep(1000);
}
