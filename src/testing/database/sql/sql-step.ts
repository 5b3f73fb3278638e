import { withClient } from '../../../embedded/with-client.js';
import { digest, type SetupStep } from '../setup-step.js';
import { runScript, type Script } from './run-script.js';

const clockReading =
  /\b(?:now\s*\(|current_(?:date|time|timestamp)\b|localtime(?:stamp)?\b|(?:clock|statement|transaction)_timestamp\b)|['"\t](?:now|today|tomorrow|yesterday)['"\t\n]/gi;

/** A step that runs a script on a connection of its own, so that the script's settings reach no other. */
export function sqlStep(script: Script): SetupStep {
  const createsTables = /^\s*create\s+(?:unlogged\s+)?table\b/im.test(script.text);
  return {
    fingerprint: digest('sql', script.text),
    readsClock: readsClock(script.text),
    createsTables,
    isFullDump: createsTables && /^-- PostgreSQL database dump$/m.test(script.text),
    run: (url) => withClient(url, (client) => runScript(client, script)),
  };
}

/** Whether the text mentions the current time anywhere but in a column default or a trigger's assignment to NEW. */
export function readsClock(text: string): boolean {
  return [...text.matchAll(clockReading)].some(
    ({ index }) => !/(?:\bdefault|\bnew\.\S+\s*:?=)[\s(]*$/i.test(text.slice(Math.max(0, index - 80), index)),
  );
}
