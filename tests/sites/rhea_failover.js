// Listens at the one site that it is given, and at another that the gateway names when that fails.
// Usage: node rhea_failover.js HOST PORT CERT KEY CA
'use strict';

const fs = require('node:fs');
const rhea = require('rhea');

const [host, port, ...files] = process.argv.slice(2);
const [cert, key, ca] = files.map((file) => fs.readFileSync(file));
const sites = [{ host, port: Number(port) }];

const connection = rhea.connect({
  enable_sasl_external: true,
  connection_details: (attempt) => ({
    ...sites[attempt % sites.length],
    transport: 'tls',
    options: { cert, key, ca },
  }),
});

connection.on('connection_open', () => {
  for (const other of connection.properties['failover-server-list'] ?? []) {
    const site = { host: other['network-host'], port: other.port };
    if (!sites.some((known) => known.host === site.host && known.port === site.port)) {
      sites.push(site);
    }
  }
});
connection.on('disconnected', () => {}); // rhea reconnects, and opens the receiver again
connection.on('receiver_open', () => console.log(`listening at ${connection.container_id}`));
connection.on('message', ({ message }) => console.log(message.application_properties.event_id));
connection.open_receiver('ladr.notifications');
