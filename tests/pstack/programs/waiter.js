const fs = require("fs");

function innerWait() {
    fs.writeSync(1, "ready\n");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

function outerWait() {
    innerWait();
}

outerWait();
