// blocked.js [dump]: blocks the main thread and a worker under frames of every kind. With "dump"
// each prints its stack from the same line instead, so that the target itself never has made one.
const fs = require('fs');
const vm = require('vm');
const { Worker, isMainThread, workerData } = require('worker_threads');
const oracle = require('./oracle.js');

const dumps = isMainThread ? process.argv[2] === 'dump' : workerData.dumps;
const cells = isMainThread ? new Int32Array(new SharedArrayBuffer(8)) : workerData.cells;
const say = (line) => fs.writeSync(1, `${line}\n`);

function block(key) {
    dumps ? oracle.print(key) : Atomics.wait(cells, 0, 0);
}

// The tiers are asked for by name, since which one a hot function is in depends on timing.
require('v8').setFlagsFromString('--allow-natives-syntax');
const native = (name) => new Function('f', `return %${name}(f)`);
const TIERS = {
    interpreted: {},
    baseline: { compile: 'CompileBaseline' },
    maglev: { compile: 'OptimizeMaglevOnNextCall' },
    turbofan: { compile: 'OptimizeFunctionOnNextCall' },
};

// Returns a function that calls `next` through a copy of links.js in a tier.
function through(tier, next, undoes) {
    delete require.cache[require.resolve('./links.js')];
    const links = require('./links.js');
    let isWarm = false;

    function gate() {
        if (isWarm && undoes)
            links.functions.forEach(native('DeoptimizeFunction'));
        return isWarm ? next() : 0;
    }
    native('NeverOptimizeFunction')(gate);
    links.lead(gate);
    links.functions.forEach(native('PrepareFunctionForOptimization'));
    for (let i = 0; i < 3; i++)
        links.first(0);
    for (const each of TIERS[tier].compile ? links.functions : [])
        native(TIERS[tier].compile)(each);
    links.first(0);
    isWarm = true;
    return () => links.first(0);
}

// It is optimised while its loop runs.
function inLoop(next) {
    const loop = eval(`(function replaced(calls) {
        for (let i = 0; i < calls.length; i++) {
            if (i === 3)
                %OptimizeOsr();
            calls[i]();
        }
    })`);

    native('PrepareFunctionForOptimization')(loop);
    loop([Math.abs, Math.min, Math.max, Date.now, Math.abs, Math.min, next]);
}

function oddSources(next) {
    const key = 'computed' + process.argv0.length;
    const named = { [key]() { next(); } };
    const renamed = Object.defineProperty(() => named[key](), 'name', { value: key + ' and renamed 𝒳' });
    const locals = Array.from({ length: 80 }, (_, i) => `v${i}`);
    const crowded = eval(`(function crowded(f) { let ${locals};\n\n() => [${locals}]; f(); })`);
    const ends = vm.runInThisContext('//\r\n//\r/*\u2028\u2029*/' + ' '.repeat(5000) + '\n(f) => f()',
                                     { filename: '/virtual/' + key + '/имя.js', lineOffset: 100 });
    const text = `${'-'.repeat(20)}(function sliced(f) {\nf(); })\n//# sourceURL=given.js`.slice(20);
    const sliced = vm.runInThisContext(text, { lineOffset: 7 });

    class Fields {
        field = sliced(() => ends(() => crowded(renamed)));
    }
    class Derived extends Fields {
        static {
            new Derived();
        }
    }
}

function main() {
    let chain = () => {
        // The worker sets the second cell just before it blocks.
        Atomics.wait(cells, 1, 0);
        say('ready');
        block('main');
        process.exit();
    };
    const hasMaglev = process.config.variables.v8_enable_maglev;

    if (hasMaglev)
        require('v8').setFlagsFromString('--maglev');
    for (const tier of Object.keys(TIERS).filter((each) => each !== 'maglev' || hasMaglev)) {
        chain = through(tier, chain);
        if (TIERS[tier].compile?.startsWith('Optimize'))
            chain = through(tier, chain, true);
    }
    inLoop(() => oddSources(chain));
}

if (isMainThread) {
    new Worker(__filename, { workerData: { dumps, cells } }).on('online', () => {
        require.cache.next = main;
        import('./module.mjs');
    });
} else {
    const tell = () => { Atomics.store(cells, 1, 1); Atomics.notify(cells, 1); };

    dumps || tell();
    block('worker');
    tell();
}
