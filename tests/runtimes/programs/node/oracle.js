// V8's own view of the caller's stack, as the tests have it from pstack: [function, script, line].
exports.print = function print(key) {
    const holder = {};
    Error.stackTraceLimit = Infinity;
    Error.prepareStackTrace = (_, sites) => sites;
    Error.captureStackTrace(holder, print);
    // Built-in functions have no line, and those that await are not on the stack.
    const frames = holder.stack.filter((site) => site.getLineNumber() && !site.isAsync()).map((site) => {
        const name = site.getFunctionName();
        return [!name || (name === 'eval' && site.isEval()) ? '<anonymous>' : name,
                site.getScriptNameOrSourceURL() || '<anonymous>', site.getLineNumber()];
    });
    require('fs').writeSync(1, `${key} ${JSON.stringify(frames)}\n`);
};
