// Node takes a quarter of a second longer to load our modules one by one, so the package's entries are bundles. Tests import the modules.
import { readFileSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import { build } from 'esbuild';
import { writeLicences } from './assets.js';

/** Leaves other packages outside, except lru-cache, whose 20 KB come in a package of 5 MB. */
export function inliningOnly(names) {
  return {
    name: 'inlining-only',
    setup(bundler) {
      bundler.onResolve({ filter: /^[^./]/ }, ({ path }) =>
        [...names, 'lru-cache'].includes(path) ? undefined : { path, external: true },
      );
    },
  };
}

/** A module finds files beside its original, not beside the bundle. `urlOf` gives the code for a path from the bundle's folder. */
export function keepingUrls(folder, urlOf) {
  return {
    name: 'keeping-urls',
    setup(bundler) {
      bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
        const original = JSON.stringify(relative(folder, path).replaceAll('\\', '/'));
        const contents = readFileSync(path, 'utf8')
          .replaceAll('import.meta.url', urlOf(original))
          // esbuild would number the inner name, which Nest and TypeORM show. Its keepNames slows every closure.
          .replace(/^(let (\w+) = (?:\2_1 = )?class) \2\b/gm, '$1');
        return { contents };
      });
    },
  };
}

// To import it, Node first scans hundreds of its files for their exports. It is the same copy either way.
const requiringTypeOrm = {
  name: 'requiring-typeorm',
  setup(bundler) {
    bundler.onResolve({ filter: /^typeorm$/ }, ({ path }) => ({ path, namespace: 'required' }));
    bundler.onLoad({ filter: /./, namespace: 'required' }, () => ({
      contents: "module.exports = requirePeer('typeorm');",
    }));
  },
};

export async function bundleEntries() {
  const { metafile } = await build({
    entryPoints: {
      index: 'dist/index.js',
      testing: 'dist/testing.js',
      main: 'dist/main.js',
      latchkey: 'dist/cli/latchkey.js',
    },
    outdir: 'dist/esm',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    metafile: true,
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const requirePeer = (name) => requireFrom(import.meta.url)(name);",
    },
    plugins: [
      requiringTypeOrm,
      inliningOnly([]),
      keepingUrls('dist/esm', (path) => `new URL(${path}, import.meta.url).href`),
    ],
  });
  writeLicences('dist/esm/LICENSE.txt', metafile);
  writeFileSync('dist/main.js', "import './esm/main.js';\n");
  writeFileSync('dist/cli/latchkey.js', "#!/usr/bin/env node\nimport '../esm/latchkey.js';\n");
}
