/**
 * A constructor that returns its argument has a subclass's private fields put on that. They are many times quicker
 * to add than a property that is not enumerable, or an entry in a WeakMap.
 */
export const Given = function (object: object) {
  return object;
} as unknown as new (object: object) => object;
