// The server as a process whose clock a test can move.
import { reportFailure } from '../../dist/cli/report-failure.js';
import { serve } from '../../dist/cli/serve.js';
import { Clock } from '../../dist/platform/runtime/clock.js';

let offset = 0;
Clock.prototype.now = () => Date.now() + offset;
process.on('message', (time) => process.send((offset += time)));
process.channel.unref();
serve().catch(reportFailure);
