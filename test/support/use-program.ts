import { afterAll } from '@jest/globals';
import { bundleProgram } from './bundle-program.js';

/** Call at the top of a file. The function that it gives bundles the program when first called, and gives its path. */
export function useProgram(entry: URL): () => Promise<string> {
  let program: ReturnType<typeof bundleProgram> | undefined;
  afterAll(async () => (await program)?.remove());
  return async () => {
    program ??= bundleProgram(entry);
    return (await program).path;
  };
}
