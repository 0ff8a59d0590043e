/**
 * The FIFO and the messages of NVS 1.0.0, byte for byte.
 *
 *     const ring = Ring.create('/dev/shm/request', 'request');  // elsewhere: Ring.open(path)
 *     const reader = new Reader(ring);
 *     new Sender(ring).send(new Message().setRequest({ type: 'switchDomain', sequenceTag: 1, domainId: 2n }));
 *     const message = new Message();
 *     if (reader.receive(message)) console.log(message.getRequest());
 *
 * @module
 */
export { NVS_VERSION } from './layout.js';
export { ALL_DOMAINS, Message, type Request, type Response, type UnknownMessage, type Version } from './message.js';
export { Observer } from './observer.js';
export { Reader, Ring, Sender } from './ring.js';
