import type { BeforeApplicationShutdown, OnApplicationShutdown } from '@nestjs/common';
import { describe } from '../errors/describe.js';
import { logger } from './logger.js';
import { outsideRequest } from './outside-request.js';

/** Closes resources in reverse order, after the HTTP server has answered its last request. */
export class Lifecycle implements BeforeApplicationShutdown, OnApplicationShutdown {
  private readonly steps: (() => unknown)[] = [];
  private readonly tasks: { run(): void; isOverdue: boolean }[] = [];
  isSuspended = false;
  private started?: Promise<void>;
  private readonly closers: (() => unknown)[] = [];

  /** Adds a step to the start of a host. A command runs none. */
  onStart(step: () => unknown, { isFirst = false } = {}): void {
    this.steps.splice(isFirst ? 0 : this.steps.length, 0, step);
  }

  /** Runs the steps once: in our init hook, or sooner if a host's hook needs us first. */
  ready(): Promise<void> {
    return (this.started ??= this.starting(async () => {
      for (const step of this.steps) await outsideRequest(step);
    }));
  }

  onClose(close: () => unknown): void {
    this.closers.push(close);
  }

  /** For work that calls the host's code, which must end before the host closes its own connections. */
  readonly windDowns: (() => Promise<void>)[] = [];

  async beforeApplicationShutdown(): Promise<void> {
    await Promise.all(this.windDowns.splice(0).map((windDown) => windDown()));
  }

  /** Nest runs no shutdown hook when the start fails, which would leave connections open. */
  async starting<T>(start: () => T | Promise<T>): Promise<T> {
    try {
      return await start();
    } catch (error) {
      await this.onApplicationShutdown();
      throw error;
    }
  }

  /** Says that the process is in use. `IdleSuspensionService` replaces it where that matters. */
  noteActivity = (): void => undefined;

  /** Each of these says whether work is waiting, which keeps the process from being suspended as idle. */
  readonly workChecks: (() => boolean | Promise<boolean>)[] = [];

  /** Each of these runs a queue's due jobs, and returns whether there were any. */
  readonly drains: (() => Promise<boolean>)[] = [];

  /** Runs the queues until none has a job that is due. One queue's job may add to another, as when an event's hook sends mail. */
  async flush(): Promise<void> {
    await this.ready();
    this.noteActivity();
    while ((await Promise.all(this.drains.map((drain) => drain()))).includes(true));
  }

  /** Holds the tasks of `every` back, or lets them go on. */
  setSuspended(isSuspended: boolean): void {
    this.isSuspended = isSuspended;
    for (const task of this.tasks) if (task.isOverdue) task.run();
  }

  /** Runs `work` again and again, never twice at once. */
  every(interval: number, name: string, work: () => unknown): void {
    let running: Promise<unknown> | undefined;
    const task = {
      isOverdue: false,
      run: (): void => {
        task.isOverdue = this.isSuspended;
        if (this.isSuspended) return;
        running ??= Promise.resolve()
          .then(() => outsideRequest(work))
          .catch((error: unknown) => {
            logger.warn(`${name} failed: ${describe(error)}`);
          })
          .finally(() => (running = undefined));
      },
    };
    this.tasks.push(task);
    const timer = setInterval(task.run, interval).unref();
    this.onClose(() => {
      clearInterval(timer);
      this.tasks.splice(this.tasks.indexOf(task), 1);
      return running;
    });
  }

  async onApplicationShutdown(): Promise<void> {
    for (const close of this.closers.splice(0).reverse()) {
      try {
        await close();
      } catch (error) {
        logger.warn(`Shutdown step failed: ${describe(error)}`);
      }
    }
  }
}
