// Drives a gateway with rhea, and prints what it measured as JSON.
// Usage: node load.js throughput|latency < settings.json
'use strict';

const { once } = require('node:events');
const fs = require('node:fs');
const rhea = require('rhea');

const settings = JSON.parse(fs.readFileSync(0, 'utf8'));
const count = settings.uploads.length;

async function connect({ cert, key, ca }) {
  const connection = rhea.connect({
    transport: 'tls',
    host: 'localhost',
    port: settings.port,
    ca: fs.readFileSync(ca),
    cert: fs.readFileSync(cert),
    key: fs.readFileSync(key),
    tcp_no_delay: true,
    reconnect: false,
  });
  for (const trouble of ['rejected', 'released', 'disconnected']) {
    connection.on(trouble, ({ delivery }) => {
      throw new Error(`${trouble}: ${delivery?.remote_state?.error?.description}`);
    });
  }
  await once(connection, 'connection_open');
  return connection;
}

function upload(number) {
  const body = rhea.message.data_section(Buffer.from(settings.uploads[number]));
  return { body, content_type: 'application/xml', durable: true };
}

async function throughput() {
  const { in_flight: inFlight } = settings;
  const sender = (await connect(settings.contributor)).open_sender('ladr.uploads');
  await once(sender, 'sendable');
  const began = performance.now();
  let sent = 0;
  let accepted = 0;
  const fill = () => {
    for (; sent < count && sent - accepted < inFlight && sender.sendable(); sent += 1) {
      sender.send(upload(sent));
    }
  };
  await new Promise((done) => {
    sender.on('sendable', fill);
    sender.on('accepted', () => ((accepted += 1) === count ? done() : fill()));
    fill();
  });
  return { per_second: count / ((performance.now() - began) / 1000) };
}

// Each upload is another aircraft, so each is a new event. The clock starts when an upload is
// due, whether or not it can be sent then.
async function latency() {
  const { addresses, per_second: perSecond } = settings;
  const receiver = (await connect(settings.consumer)).open_receiver(settings.queue);
  await once(receiver, 'receiver_open');
  const sender = (await connect(settings.contributor)).open_sender('ladr.uploads');
  await once(sender, 'sendable');
  const numbers = new Map(addresses.map((address, number) => [address, number]));
  const began = performance.now();
  const due = (number) => began + (1000 * number) / perSecond;
  const waits = [];
  const heard = new Promise((done) => {
    receiver.on('message', ({ message }) => {
      const address = JSON.parse(message.body.content).event.aircraft.address;
      waits.push(performance.now() - due(numbers.get(address)));
      if (waits.length === count) done();
    });
  });
  for (let number = 0; number < count; number += 1) {
    const early = due(number) - performance.now();
    if (early > 0) await new Promise((wake) => setTimeout(wake, early));
    sender.send(upload(number));
  }
  await heard;
  waits.sort((a, b) => a - b);
  return { median: waits[Math.floor(count / 2)], p99: waits[Math.ceil(count * 0.99) - 1] };
}

({ throughput, latency })[process.argv[2]]().then((result) => {
  console.log(JSON.stringify(result));
  process.exit(0);
});
