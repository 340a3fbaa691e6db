import { setTimeout as sleep } from 'node:timers/promises';

const handles = () => process.getActiveResourcesInfo().filter((kind) => /TCP|Timeout/.test(kind));
const countHandlers = () => ['SIGINT', 'SIGTERM'].flatMap((signal) => process.listeners(signal)).length;

const before = countHandlers();
const { createSurehook } = await import('surehook');
const { waitForDelivery } = await import('surehook/testing');
const started = handles();

const hooks = await createSurehook({ allowHosts: '127.0.0.1' });
await hooks.startWorker();
await waitForDelivery(hooks, (await hooks.send({ url: process.argv[2], payload: 1 })).id);
const handlers = countHandlers() - before;
await hooks.close();

// A socket that was told to close takes a few turns of the event loop to go.
for (let turns = 0; turns < 50 && handles().length > 0; turns++) await sleep(10);
console.log(JSON.stringify({ started, handlers, left: handles() }));
