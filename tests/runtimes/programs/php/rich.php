<?php
// One stack with every kind of call. Each step runs the next, and the last stays.
// With the argument "fiber" the second half is in a fiber; with "shutdown" no script is running.
namespace Shop\Orders;

require_once __DIR__ . '/stay.php';

function go()
{
    $step = array_shift($GLOBALS['steps']);
    return $step ? $step() : \stay();
}

trait Audited
{
    public function audit() { go(); }
}

class Base
{
    public function inherited() { go(); }
    public static function create() { new static(); }
}

class Order extends Base
{
    use Audited { audit as review; }

    public function __call($name, $arguments) { go(); }
    public function __get($name) { go(); }
    public function __toString() { go(); return ''; }
    public function includes() { include __DIR__ . '/included.php'; }
    public function closure() { (function () { go(); })(); }
}

class Built extends Base
{
    public function __construct() { go(); }
}

class Doomed
{
    public function __destruct() { go(); }
}

function innermost() { yield 1; go(); }
function middle() { yield from innermost(); }
function inner()
{
    yield from middle();
}
function outer() { yield from inner(); }

function unwinds()
{
    $doomed = [new Doomed(), intdiv(1, 0)];
}

function größe(int $depth)
{
    $depth > 0 ? größe($depth - 1) : go();
    return $depth;
}

function warns()
{
    set_error_handler(function () { go(); });
    return $undefined + 1;
}

// The VM has the instructions for two constants among its rare paths.
function warns_rarely()
{
    set_error_handler(function () { go(); });
    return '1 apple' * 2;
}

$mode = $argv[1] ?? '';
$order = new Order();
$GLOBALS['steps'] = [
    fn() => $order->inherited(),
    fn() => Built::create(),
    fn() => $order->review(),
    fn() => $order->missing(),
    fn() => $order->property,
    fn() => $order->includes(),
    fn() => $order->closure(),
    fn() => eval("\n\\Shop\\Orders\\go();"),
    fn() => (new class { public function run() { go(); } })->run(),
    fn() => array_map(fn() => go(), [1]),
    fn() => $mode === 'fiber' ? (new \Fiber(fn() => go()))->start() : go(),
    fn() => array_map('array_map', [__NAMESPACE__ . '\go'], [[1]]),
    fn() => \implode(',', [$order, $order]),
    fn() => (new \ReflectionFunction(__NAMESPACE__ . '\go'))->invoke(),
    function () { foreach (outer() as $value); },
    fn() => größe(3),
    fn() => warns(),
    fn() => warns_rarely(),
    function () { spl_autoload_register(fn() => go()); new Absent(); },
    fn() => unwinds(),
];
if ($mode === 'shutdown') {
    register_shutdown_function(__NAMESPACE__ . '\go');
} else {
    go();
}
