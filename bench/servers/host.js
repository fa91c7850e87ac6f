import { AuthModule, optionsFromEnvironment, Public } from '../../dist/esm/index.js';
import { serveNest } from './nest.js';

await serveNest(
  { open: [Public()], guarded: [] },
  { imports: [AuthModule.forRoot(optionsFromEnvironment())] },
);
