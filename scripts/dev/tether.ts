// Preloaded into each local process. It moves the framework's server, which would listen on every
// interface, to loopback, reports the port, and ends the process when its parent is gone.
import { Server } from 'node:http';

const listen = Server.prototype.listen as (
  this: Server,
  port: number,
  host: string,
  done?: () => void,
) => Server;

Server.prototype.listen = function (this: Server, port: string, done?: () => void): Server {
  Server.prototype.listen = listen as Server['listen'];
  this.once('listening', () => process.send?.(this.address()));
  return listen.call(this, Number(port), '127.0.0.1', done);
} as unknown as Server['listen'];

// A worker thread or child that a handler starts inherits the preload, but not the channel.
if (process.send) process.on('disconnect', () => process.exit(0));
