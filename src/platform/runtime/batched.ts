import { outsideRequest } from './outside-request.js';

// A slow or stuck batch holds up the next for this many milliseconds at most.
const MAX_WAIT = 10;

interface Call<Input, Output> {
  input: Input;
  resolve: (output: Promise<Output | undefined>) => void;
}

/**
 * Gathers the calls of one turn of the event loop, and those that come while a batch runs. So a lone call waits for
 * no other, and batches grow with the load. `work` answers each input in its place.
 */
export function batched<Input, Output>(
  maxSize: number,
  work: (inputs: Input[]) => Promise<Output[]>,
): (input: Input) => Promise<Output | undefined> {
  const waiting: Call<Input, Output>[] = [];
  let running = 0;
  let deadline: NodeJS.Timeout | undefined;

  const run = async (calls: Call<Input, Output>[]): Promise<void> => {
    running++;
    const outputs = Promise.resolve(calls.map(({ input }) => input)).then(work);
    await Promise.allSettled([outputs]);
    running--;
    // The next batch is started first, so that it runs while these callers continue one after another.
    setImmediate(startWaiting);
    for (const [place, { resolve }] of calls.entries())
      setImmediate(() => {
        resolve(outputs.then((all) => all[place]));
      });
  };

  const startWaiting = (): void => {
    clearTimeout(deadline);
    while (waiting.length > 0) void outsideRequest(() => run(waiting.splice(0, maxSize)));
  };

  return (input) =>
    new Promise((resolve) => {
      if (waiting.push({ input, resolve }) > 1) return;
      if (running === 0) setImmediate(startWaiting);
      else deadline = setTimeout(startWaiting, MAX_WAIT);
    });
}
