// What the server needs beside the compiled source.
import { cpSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

// Two files of an 11 MB package, whose install script also reports to a third party.
function copySwaggerUi() {
  for (const file of [
    'swagger-ui.css',
    'swagger-ui-bundle.js',
    'swagger-ui-bundle.js.LICENSE.txt',
    'LICENSE',
    'NOTICE',
  ]) {
    cpSync(`node_modules/swagger-ui-dist/${file}`, `dist/vendor/swagger-ui/${file}`);
  }
}

// One list of a package of dictionaries.
function copyCommonPasswords() {
  const from = 'node_modules/@zxcvbn-ts/language-common';
  cpSync(`${from}/src/passwords.json`, 'dist/vendor/zxcvbn/passwords.json');
  for (const notice of readdirSync(from).filter((name) => /^(licen[cs]e|notice)/i.test(name)))
    cpSync(`${from}/${notice}`, `dist/vendor/zxcvbn/${notice}`);
}

// See src/server/fastify-adapter.ts for why this is not a dependency.
function bundleFastifyAdapter() {
  const { metafile } = buildSync({
    stdin: { contents: "export { FastifyAdapter } from '@nestjs/platform-fastify';", resolveDir: '.' },
    outfile: 'dist/vendor/platform-fastify.js',
    bundle: true,
    format: 'esm',
    platform: 'node',
    metafile: true,
    external: [
      '@nestjs/common',
      '@nestjs/core',
      'rxjs',
      'fastify',
      '@fastify/cors',
      '@fastify/static',
      '@fastify/view',
      '@fastify/multipart',
    ],
    banner: {
      js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
    },
  });
  writeLicences('dist/vendor/platform-fastify.LICENSE.txt', metafile);
}

export function bundlePage() {
  const { outputFiles, metafile } = buildSync({
    entryPoints: ['src/browser/page/main.ts', 'src/browser/page/style.css'],
    outdir: 'dist/features/page/files',
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    metafile: true,
    write: false,
  });
  mkdirSync('dist/features/page/files', { recursive: true });
  for (const { path, contents } of outputFiles) writeFileSync(`${path}.gz`, gzipSync(contents, { level: 9 }));
  writeLicences('dist/features/page/files/LICENSE.txt', metafile);
}

export function writeLicences(file, metafile) {
  const packages = Object.keys(metafile.inputs).flatMap(
    (path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  const notices = [...new Set(packages)].flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => /^licen[cs]e/i.test(name))
      .map(
        (name) => `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(`${folder}/${name}`, 'utf8')}`,
      ),
  );
  writeFileSync(file, notices.join('\n\n'));
}

export function buildAssets() {
  copySwaggerUi();
  copyCommonPasswords();
  bundleFastifyAdapter();
  bundlePage();
}
