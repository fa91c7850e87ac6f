const TIMEOUT = 15_000;

interface ErrorBody {
  code?: string;
  message?: string;
  errors?: { field: string; message: string }[];
}

/** The server refused. A network failure throws what `fetch` throws. */
export class AuthClientError extends Error {
  override readonly name = 'AuthClientError';
  declare readonly status: number;
  /** From the server's catalogue; `unavailable` where something else answered, such as a proxy. */
  declare readonly code: string;
  declare readonly errors: { field: string; message: string }[];
  /** Seconds. */
  declare readonly retryAfter?: number;

  constructor(
    { status, headers }: Response,
    { code = 'unavailable', message = `The server answered ${status}.`, errors = [] }: ErrorBody,
  ) {
    super(message);
    Object.assign(this, {
      status,
      code,
      errors,
      retryAfter: Number(headers.get('Retry-After')) || undefined,
    });
  }
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof AuthClientError && error.code === code;
}

export async function errorBodyOf(response: Response): Promise<ErrorBody> {
  return ((await response.json().catch(() => null)) as ErrorBody | null) ?? {};
}

export async function resultOf<T>(pending: Promise<Response>): Promise<T> {
  const response = await pending;
  if (!response.ok) throw new AuthClientError(response, await errorBodyOf(response));
  const text = await response.text();
  return (text ? JSON.parse(text) : undefined) as T;
}

/** Gives `work` a signal that aborts after 15 seconds. React Native has no `AbortSignal.timeout`. */
export async function withTimeout<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => {
    controller.abort(Object.assign(new Error('The server did not answer in time'), { name: 'TimeoutError' }));
  }, TIMEOUT);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
  }
}
