// Loaded into a server's process with --import, to print each port as soon as it listens there.
import { Server } from 'node:net';

const { listen } = Server.prototype;
Server.prototype.listen = function (...args) {
  this.once('listening', () => console.error(`Listening on ${this.address().port}`));
  return listen.apply(this, args);
};
