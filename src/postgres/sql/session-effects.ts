import { statementsIn } from './sql-text.js';

/** What a text does to the session that runs it, as far as reading it can tell. */
export interface SessionEffects {
  /** Whether something outlasts the transaction: a setting, a lock, a temporary table, a listener. */
  readonly leavesState: 'yes' | 'perhaps' | 'no';
  /** Whether it may change a setting, if only until the transaction ends. */
  readonly changesSettings: boolean;
  /** Whether its sender relies on having the same session afterwards. */
  readonly needsSession: boolean;
  readonly listens: boolean;
}

/** DISCARD ALL would do, but some versions of the server then drop a role that was given at login. */
export const resetSessionState =
  'close all; set session authorization default; reset role; reset all; unlisten *; discard temp; discard sequences; ' +
  'select pg_advisory_unlock_all()';

const none: SessionEffects = { leavesState: 'no', changesSettings: false, needsSession: false, listens: false };

const mayAffect =
  /(?:^|[;\n\r]|\*\/)[ \t\f\v]*(?:(?:set|reset|discard|deallocate|listen|prepare|declare|load|do|call)\b|select\s+(?:\*\s+from\s+)?[\w."]+\s*\()|set_config|advisory_lock|pg_backend_pid|pg_settings|\b(?:pg_)?temp(?:orary)?\b/i;

const setsForSession =
  /^set\s+(?!local\b|transaction\b|constraints\b)|^update\s+(?:pg_catalog\.)?pg_settings\b|\bset_config\s*\(.*,\s*false\s*\)/is;
const holdsSomething =
  /^(?:listen|load|prepare(?!\s+transaction\b))\b|^declare\b.*\bwith\s+hold\b|\bpg_(?:try_)?advisory_lock(?:_shared)?\s*\(/is;
const makesTemporary =
  /^create\s+(?:(?:or\s+replace|global|local)\s+)*(?:temp|temporary)\b|^create\b[^(]*\bpg_temp\.|^(?:select|with)\b.*\binto\s+temp(?:orary)?\s/is;
/** The next borrower would miss what `onConnect` has set up, or the statements that `pg` has prepared. */
const undoesSetUp = /^(?:reset|discard|deallocate)\b/i;
const localSetConfig = /\bset_config\s*\((?:[^()]|\([^()]*\))*,\s*true\s*\)/gi;

/** A procedure, or a function that is called for its effect, may do anything. The server's own are known. */
const runsUnknownCode =
  /^(?:do|call)\b|^select\s+(?:\*\s+from\s+)?(?!pg_(?!catalog)|(?:version|now|nextval|current_\w+|txid_\w+)\s*\()[\w."]+\s*\((?!.*\bfrom\b)|\bset_config\s*\(/is;

/** Migration tools start with this, which changes nothing: `pg` speaks no other encoding. */
const setsUtf8 = /^\s*set\s+names\s+'utf-?8'\s*(?:;|$)/i;

let last = { text: '', effects: none };

export function sessionEffectsOf(text: string): SessionEffects {
  // Each layer that a statement passes asks in turn.
  if (text !== last.text)
    last = { text, effects: mayAffect.test(text) ? read(statementsIn(text.replace(setsUtf8, ''))) : none };
  return last.effects;
}

function read(statements: readonly string[]): SessionEffects {
  const has = (pattern: RegExp): boolean => statements.some((statement) => pattern.test(statement));
  const unknown = statements.some((statement) => runsUnknownCode.test(statement.replaceAll(localSetConfig, '?')));
  const temporary = statements.some((each) => makesTemporary.test(each) && !/\bon\s+commit\s+drop\b/i.test(each));
  const certain = temporary || has(setsForSession) || has(holdsSomething);
  return {
    leavesState: certain ? 'yes' : unknown || has(undoesSetUp) ? 'perhaps' : 'no',
    changesSettings:
      unknown || temporary || has(/^(?:set\s+(?!transaction\b|constraints\b)|reset\b|discard\b)|\bset_config\s*\(/i),
    needsSession: certain || unknown || has(/\bpg_backend_pid\b/i),
    listens: has(/^listen\b/i),
  };
}
