#!/usr/bin/env node
// Records each call, and remembers just enough for a second run to meet what the first one made.
const fs = require('node:fs');
const path = require('node:path');

const home = process.env.STAND_IN_HOME;
const args = process.argv.slice(2);
const words = args.filter((arg) => !arg.startsWith('--'));
const flag = (name) => args.find((arg) => arg.startsWith(`--${name}=`))?.slice(name.length + 3);
const input = fs.readFileSync(0, 'utf8');
const file = (...key) => path.join(home, key.join(' '));
const command = words.join(' ');
const record = (event) =>
  fs.appendFileSync(file('calls'), `${JSON.stringify({ event, command, args, input })}\n`);
const fail = (message) => {
  console.error(`ERROR: (gcloud) ${message}`);
  process.exitCode = 1;
};

record('start');
if (process.env.STAND_IN_FAIL && command.includes(process.env.STAND_IN_FAIL)) {
  fail('PERMISSION_DENIED: the stand-in says no');
} else if (words.includes('create')) {
  if (fs.existsSync(file(command))) fail(`Resource [${words.at(-1)}] already exists.`);
  else fs.writeFileSync(file(command), input);
} else if (command.startsWith('secrets versions access')) {
  process.stdout.write(fs.readFileSync(file('secrets create', flag('secret'))));
} else if (command.startsWith('functions deploy')) {
  const given = /ROLEGATE_GIVEN_SETTINGS=([\w:]+)/.exec(flag('set-env-vars'))?.[1];
  const serviceConfig = { environmentVariables: { ROLEGATE_GIVEN_SETTINGS: given } };
  const labels = Object.fromEntries([flag('update-labels').split('=')]);
  fs.writeFileSync(
    file('function', words[2]),
    JSON.stringify({ name: `projects/p/locations/r/functions/${words[2]}`, labels, serviceConfig }),
  );
} else if (command.startsWith('functions delete')) {
  fs.rmSync(file('function', words[2]));
} else if (command === 'functions list') {
  const ours = fs
    .readdirSync(home)
    .filter((name) => name.startsWith('function '))
    .map((name) => fs.readFileSync(file(name)));
  console.log(`[${['{"name": "projects/p/locations/r/functions/not-ours"}', ...ours]}]`);
} else if (command === 'builds get-default-service-account') {
  console.log('projects/p/serviceAccounts/1-compute@developer.gserviceaccount.com');
}
setTimeout(() => record('end'), command.startsWith('functions deploy') ? 150 : 0);
