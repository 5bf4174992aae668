import { createRequire } from 'node:module';

async function resumed(next) {
    await null;
    next();
}

await resumed(createRequire(import.meta.url).cache.next);
