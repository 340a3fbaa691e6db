import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  root: here('.'),
  // Relative URLs, so that one build works under any base path.
  base: './',
  publicDir: false,
  build: {
    outDir: here('../../dist/dashboard'),
    emptyOutDir: true,
    modulePreload: false,
    // Preact is bundled, so its licence ships beside it.
    license: { fileName: 'licenses.md' },
  },
});
