import { describe } from '../errors/describe.js';
import { SECOND } from './clock.js';
import type { Lifecycle } from './lifecycle.js';
import { logger } from './logger.js';
import { outsideRequest } from './outside-request.js';

const POLL_INTERVAL = SECOND;
const SHUTDOWN_GRACE = 2 * SECOND;

/** Work that waits in the database until one replica has done it. */
export interface Queue<Job> {
  /** The name appears in the log. */
  name: string;
  /** How many jobs may run at once. */
  slots: number;
  /** After this long a job counts as failed. */
  deadline: number;
  /** Whether any job waits, due or not. */
  hasJobs(): Promise<boolean>;
  claim(limit: number): Promise<Job[]>;
  run(job: Job, signal: AbortSignal): Promise<unknown>;
  finish(job: Job): Promise<void>;
  fail(job: Job, error: unknown): Promise<void>;
}

export class QueueWorker<Job> {
  private readonly running = new Map<Job, { ended: Promise<void>; controller: AbortController }>();
  private filling?: Promise<Error | undefined>;
  private isWoken = false;
  private isStopped = false;

  constructor(
    private readonly queue: Queue<Job>,
    lifecycle: Lifecycle,
  ) {
    lifecycle.onClose(() => this.stop());
    lifecycle.workChecks.push(() => queue.hasJobs());
    lifecycle.drains.push(() => this.drain());
    lifecycle.every(POLL_INTERVAL, queue.name, () => this.fill());
  }

  get jobs(): Job[] {
    return [...this.running.keys()];
  }

  /** Looks for work now, rather than at the next poll. */
  wake(): void {
    this.isWoken = true;
    setImmediate(() => void this.fill());
  }

  /** Runs the jobs that are due, and returns whether there were any. One that fails is due again later. */
  async drain(): Promise<boolean> {
    for (let hadJobs = false; ; hadJobs = true) {
      // A look that is under way may have begun before the latest job was queued.
      await this.filling;
      const failure = await this.fill();
      if (failure) throw failure;
      if (this.running.size === 0) return hadJobs;
      await Promise.all(Array.from(this.running.values(), ({ ended }) => ended));
    }
  }

  /** Returns a failure and does not throw it: the poll tries again, and an outage is reported elsewhere. */
  private fill(): Promise<Error | undefined> {
    this.filling ??= outsideRequest(() => this.claim())
      .then(
        () => undefined,
        (error: unknown) => error as Error,
      )
      .finally(() => {
        this.filling = undefined;
        if (this.isWoken) void this.fill();
      });
    return this.filling;
  }

  private async claim(): Promise<void> {
    this.isWoken = false;
    const free = this.queue.slots - this.running.size;
    if (this.isStopped || free === 0) return;
    for (const job of await this.queue.claim(free)) {
      const controller = new AbortController();
      const ended = outsideRequest(() => this.attempt(job, controller))
        .catch((error: unknown) => {
          logger.warn(`${this.queue.name} is left for later: ${describe(error)}`);
        })
        .finally(() => {
          this.running.delete(job);
          this.wake();
        });
      this.running.set(job, { ended, controller });
    }
  }

  private async attempt(job: Job, controller: AbortController): Promise<void> {
    const deadline = setTimeout(() => {
      controller.abort();
    }, this.queue.deadline);
    const aborted = new Promise((_, reject) => {
      controller.signal.onabort = () => {
        reject(new Error('it took too long'));
      };
    });
    try {
      await Promise.race([aborted, this.queue.run(job, controller.signal)]);
    } catch (error) {
      await this.queue.fail(job, error);
      return;
    } finally {
      clearTimeout(deadline);
    }
    await this.queue.finish(job);
  }

  /** Gives running jobs a moment to finish. */
  async stop(): Promise<void> {
    this.isStopped = true;
    await this.filling;
    const timer = setTimeout(() => {
      for (const { controller } of this.running.values()) controller.abort();
    }, SHUTDOWN_GRACE);
    await Promise.all(Array.from(this.running.values(), ({ ended }) => ended));
    clearTimeout(timer);
  }
}

/** The pause before the next attempt at a job. It doubles with each attempt, up to `max`. */
export function backoff(attempts: number, max: number): number {
  return Math.min(SECOND * 2 ** attempts, max);
}
