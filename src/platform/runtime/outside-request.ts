import { AsyncResource } from 'node:async_hooks';

// This is made while the package loads, and so outside any request.
const root = new AsyncResource('latchkey');

/**
 * Runs work that belongs to no one request. Without this it would see the `AsyncLocalStorage` of whichever request
 * began it, with that user's language or tenant. Each run has a scope of its own, in case it calls `enterWith`.
 */
export function outsideRequest<Result>(work: () => Result): Result {
  return root.runInAsyncScope(() => new AsyncResource('latchkey').runInAsyncScope(work));
}
