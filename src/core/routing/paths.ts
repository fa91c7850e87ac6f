export function joinPath(...parts: (string | undefined)[]): string {
  return `/${parts
    .flatMap((part = '') => part.split('/'))
    .filter(Boolean)
    .join('/')}`;
}

/** Gives the same text for any two patterns that match the same requests. */
export function shapeOf(path: string): string {
  return joinPath(path)
    .toLowerCase()
    .replace(/:\w+|\{\w+\}/g, ':')
    .replace(/\{?\*\w*\}?/g, '*');
}

/** The client credentials grant, which discovery and Swagger UI point to while it is on. */
export const TOKEN_PATH = 'auth/token';
