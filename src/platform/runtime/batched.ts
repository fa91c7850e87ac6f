import { setImmediate } from 'node:timers/promises';

interface Batch<Input, Output> {
  inputs: Input[];
  outputs: Promise<Output[]>;
}

/** Gathers the calls of one turn of the event loop, so that a lone call waits for no other. `work` answers each input in its place. */
export function batched<Input, Output>(
  maxSize: number,
  work: (inputs: Input[]) => Promise<Output[]>,
): (input: Input) => Promise<Output | undefined> {
  let open: Batch<Input, Output> | undefined;
  const begin = (): Batch<Input, Output> => {
    const inputs: Input[] = [];
    const outputs = setImmediate().then(() => {
      if (open?.inputs === inputs) open = undefined;
      return work(inputs);
    });
    return { inputs, outputs };
  };
  return async (input) => {
    if (!open || open.inputs.length === maxSize) open = begin();
    const place = open.inputs.push(input) - 1;
    return (await open.outputs)[place];
  };
}
