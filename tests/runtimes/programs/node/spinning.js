// Spins for ever in calls, allocation and a regular expression. A comment names each function of
// this file that its line calls.
const fs = require('fs');

function arithmetic(n) {
    let sum = 0;
    for (let i = 0; i < n; i++)
        sum = (sum * 31 + i) | 0;
    return sum;
}

function tiny(x) {
    return x + 1;
}

function down(n) {
    if (n === 0)
        return arithmetic(20); // calls arithmetic
    return down(n - 1) + 1; // calls down
}

class Point {
    constructor(x) {
        this.x = tiny(x); // calls tiny
        this.list = [x, x];
    }
}

const kept = new Array(5000);
function allocate(round) {
    for (let i = 0; i < 20; i++)
        kept[(round * 20 + i) % kept.length] = new Point(i); // calls Point
}

function match(round) {
    return /(a+|b+)*c\d+$/.test('aabbabab' + round);
}

function closures(round) {
    const young = function young(x) {
        return arithmetic(x + (round & 7)); // calls arithmetic
    };
    return [10, 20, 30].map(young); // calls young
}

function work(round) {
    down(5); // calls down
    allocate(round); // calls allocate
    match(round); // calls match
    closures(round); // calls closures
}

function spin() {
    for (let round = 0; ; round = (round + 1) % 1000000)
        work(round); // calls work
}

fs.writeSync(1, 'ready\n');
spin(); // calls spin
