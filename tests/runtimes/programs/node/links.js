// A chain of calls of every kind, which ends in a call of `next`. Each load of it is a new copy.
let next;

function leaf(depth) {
    depth++;
    return next(depth) + 1;
}

function small(depth) {
    return leaf(depth + 1) + 1;
}

const holder = { inner: {} };
holder.inner.inferred = function (depth) {
    return small(depth) + 1;
};

class Thing {
    constructor(depth) {
        this.depth = depth;
        this.value = this.measured;
    }

    get measured() {
        return holder.inner.inferred(this.depth) + 1;
    }

    static build(depth) {
        return new Thing(depth).value;
    }
}

function* generate(depth) {
    yield 1;
    yield Thing.build(depth);
}

async function running(depth) {
    const values = generate(depth);
    values.next();
    values.next();
}

function größe_関数(depth) {
    [depth].forEach((each) => {
        running(each);
    });
}

function recursive(depth, left) {
    if (left === 0)
        return größe_関数(depth);
    return recursive(depth, left - 1);
}

function first(depth) {
    return recursive(depth, 2);
}

exports.first = first;
exports.lead = (to) => { next = to; };
exports.functions = [first, recursive, größe_関数, running, generate, Thing.build, Thing,
                     holder.inner.inferred, small, leaf];
