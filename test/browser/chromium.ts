import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';

const executableNames = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

// Without these Chromium calls home at every start, which is slow on a machine with no network.
const offlineFlags = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** Starts a headless Chromium: the one that `CHROMIUM` names, or else the first on `PATH`. */
export function launchChromium(): Promise<Browser> {
  return chromium.launch({ executablePath: findChromium(), args: offlineFlags });
}

function findChromium(): string {
  if (process.env.CHROMIUM) return process.env.CHROMIUM;
  const directories = (process.env.PATH ?? '').split(delimiter);
  const found = executableNames
    .flatMap((name) => directories.map((directory) => join(directory, name)))
    .find((path) => existsSync(path));
  if (found) return found;
  throw new Error('No Chromium is on PATH. Install it, or set CHROMIUM to its executable.');
}
