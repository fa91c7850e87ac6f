/** The part of Express's router that is read here. */
export interface Layer {
  route?: { path: unknown; methods: Record<string, boolean | undefined>; stack: { handle: object }[] };
  match(path: string): boolean;
}

export function pathOf(layer: Layer): string {
  return typeof layer.route?.path === 'string' ? layer.route.path : '*';
}

export function methodsOf(layer: Layer): string[] {
  return Object.keys(layer.route?.methods ?? {});
}

/** Returns the controllers' layers. Nest registers its middleware as routes too, but before them, and without metadata. */
export function controllerLayers(stack: Layer[]): Layer[] {
  const first = stack.findIndex(({ route }) =>
    route?.stack.some(({ handle }) => Reflect.hasMetadata('path', handle)),
  );
  // A tracer may have wrapped every handler. A wildcard is then taken for middleware.
  return stack.filter(
    (layer, place) => layer.route && (first < 0 ? !pathOf(layer).includes('*') : place >= first),
  );
}

/** Whether `wide` matches every request that `narrow` does. */
function covers(wide: Layer, narrow: Layer): boolean {
  return wide.match(pathOf(narrow).replace(/\*\w*/g, '*/*').replace(/[{}]/g, ''));
}

/**
 * Express takes the first route that matches, so a host's `/users/:id` or `*path` would swallow our `/users/me`, and our
 * `/admin/users/:id` a host's `/admin/users/settings`. This puts the narrower one first, as Fastify does.
 */
export function putNarrowerFirst(stack: Layer[], isOurs: (layer: Layer) => boolean): void {
  const layers = controllerLayers(stack);
  const ours = new Set(layers.filter(isOurs));
  const theirs = new Set(layers.filter((layer) => !ours.has(layer)));
  // The host's go last, so that they end up before those of ours that have moved.
  for (const narrow of [...ours, ...theirs]) {
    const others = ours.has(narrow) ? theirs : ours;
    const rival = stack.findIndex(
      (wide) =>
        others.has(wide) &&
        methodsOf(narrow).some((method) => wide.route?.methods[method]) &&
        covers(wide, narrow),
    );
    const place = stack.indexOf(narrow);
    if (rival >= 0 && rival < place) stack.splice(rival, 0, ...stack.splice(place, 1));
  }
}
