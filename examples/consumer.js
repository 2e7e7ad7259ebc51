// A consumer, on rhea: keeps each notice of a subscription's queue as a file.
//
// A notice can come twice, after a broken connection or from the other site. Its message id is the
// same each time, so that is the file's name.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const rhea = require('rhea');

const RETRY_MS = 2000;

function settings() {
  try {
    const text = { type: 'string' };
    const { positionals: [queue, inbox], values } = parseArgs({
      allowPositionals: true,
      options: { url: { ...text, multiple: true }, cert: text, key: text, ca: text },
    });
    if (!values.url?.every((url) => url.startsWith('amqps://'))) {
      throw new Error('each --url begins with amqps://');
    }
    const [cert, key, ca] = ['cert', 'key', 'ca'].map((name) => fs.readFileSync(values[name]));
    fs.mkdirSync(inbox, { recursive: true });
    return { queue, inbox, urls: values.url, tls: { cert, key, ca } };
  } catch (error) {
    console.error('usage: consumer.js QUEUE INBOX --url URL... --cert FILE --key FILE --ca FILE');
    console.error(`error: ${error.message}`);
    process.exit(2);
  }
}

const { queue, inbox, urls, tls } = settings();

function keep({ message_id, application_properties: labels, body }) {
  const [file, draft] = [path.basename(message_id), '.draft'].map((name) => path.join(inbox, name));
  if (fs.existsSync(file)) return;
  // Tell people first: after a crash here, they had better hear twice than never.
  console.log(labels.profile, labels.reason, labels.event_id ?? '-', file);
  fs.writeFileSync(draft, body.content, { flush: true });
  fs.renameSync(draft, file);
  const directory = fs.openSync(inbox);
  fs.fsyncSync(directory);
  fs.closeSync(directory);
}

function listen(url) {
  const { hostname: host, port } = new URL(url);
  const connection = rhea.create_container().connect({
    transport: 'tls', host, port: port || 5671, ...tls,
    enable_sasl_external: true,
    idle_time_out: 30_000, // reveals a connection that has died without a word
    reconnect: false, // rhea's own would not cover a link that the gateway has closed
  });

  let ended = false;
  function startAgain(error) {
    if (ended) return;
    ended = true;
    console.error(`${url}: ${error?.description ?? error?.message ?? 'closed'}; trying again`);
    connection.close();
    setTimeout(listen, RETRY_MS, url);
  }
  for (const end of ['disconnected', 'connection_error', 'connection_close', 'receiver_close']) {
    connection.on(end, ({ error, receiver }) => startAgain(error ?? receiver?.error));
  }
  connection.on('error', startAgain);

  connection.on('receiver_open', ({ receiver }) => {
    if (receiver.source?.address) console.error(`${url}: listening`);
  });
  connection.on('message', ({ message, delivery }) => {
    try {
      keep(message);
      delivery.accept(); // only now, for the gateway will not send it again
    } catch (error) {
      startAgain(error);
    }
  });
  connection.open_receiver({ source: queue, autoaccept: false, credit_window: 10 });
}

// At every site at once: while they are cut off, each knows only what it has heard itself.
urls.forEach(listen);
