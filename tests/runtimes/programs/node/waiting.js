// waiting.js exec|fifo|idle: blocks in one of Node's own functions, or in the event loop.
const fs = require('fs');
const { execSync } = require('child_process');

const ways = {
    exec() { execSync('echo ready >&2; exec cat fifo', { stdio: ['ignore', 'ignore', 1] }); },
    fifo() { fs.writeSync(1, 'ready\n'); fs.readFileSync('fifo'); },
    idle() { setTimeout(() => {}, 1e6); console.log('ready'); },
};

ways[process.argv[2]]();
