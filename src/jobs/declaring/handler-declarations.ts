import type { Definition } from '../../beans/definitions/definition.js';
import type { DurableOptions } from '../../beans/definitions/observer-options.js';
import { queryOf } from '../../beans/keys/dependency.js';
import { isClass, lineageOf, nameOf, type Class } from '../../beans/keys/key.js';
import { ownDeclarations, type Declaration } from '../../beans/metadata/class-metadata.js';
import type { ObserverDeclaration } from '../../beans/metadata/class-shape.js';
import { sourceOf } from '../../beans/metadata/class-source.js';
import { isGenerator, sameMember, type Member } from '../../beans/metadata/member.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { checkOptions } from '../../errors/check-options.js';
import { JobServiceKey } from '../job-service-key.js';
import { Cron } from './cron.js';
import type { ScheduleOptions } from './decorators.js';
import { aJobName, Job, runRules, type AnyJob } from './job.js';

/** A method that runs the jobs of one name: a handler, a schedule or a durable observer. */
export interface HandlerDeclaration {
  readonly job: AnyJob;
  /** As in `Receipts.send`. */
  readonly label: string;
  readonly member: Member;
  readonly cron?: Cron;
}

/** No job runs in one of these. */
const longLivedScopes = new Set(['session', 'conversation', 'view']);

/** The methods of a class that have `@Handles` or `@Scheduled`. Decorators on an override replace those that it inherits. */
export function markedMethodsOf(type: Class): Declaration[] {
  let found: Declaration[] = [];
  for (const level of lineageOf(type).toReversed()) {
    const own = ownDeclarations(level).filter(({ calledBy }) => calledBy === JobServiceKey);
    const isReplaced = ({ member }: Declaration): boolean =>
      own.some((each) => sameMember(each.member as Member, member as Member));
    found = [...found.filter((inherited) => !isReplaced(inherited)), ...own];
  }
  return found;
}

export function describeMethod(owner: string, declaration: Declaration): HandlerDeclaration {
  const member = declaration.member as Member;
  const label = labelOf(owner, member);
  if (isGenerator(member.declared))
    throw new BeanwrightError('BEAN_INVALID', `${label} is a generator, whose body no job would run\nMake it async.`);
  if (declaration.decorator === 'Handles') return { job: declaration.args[0] as AnyJob, label, member };
  const [text, options = {}] = declaration.args as [string, ScheduleOptions?];
  const job = new Job(`schedule/${options.name ?? storable(label)}`, { ...options, concurrency: 1 });
  try {
    return { job, label, member, cron: new Cron(text, options.timeZone ?? 'UTC', job.name) };
  } catch (cause) {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `the schedule "${text}" of ${label} is not valid: ${messageOf(cause)}\n` +
        "Write it as minute, hour, day of month, month and day of week, as in '0 3 * * *', with an IANA time zone.",
      { cause },
    );
  }
}

export function describeObserver(owner: string, { member, type, options }: ObserverDeclaration): HandlerDeclaration {
  const label = labelOf(owner, member);
  const durable = (options.durable === true ? {} : options.durable) as DurableOptions;
  checkOptions(`durable on ${label}`, durable, { name: aJobName, ...runRules });
  const eventClass = queryOf(type).key as Class;
  const hidden = lineageOf(eventClass).map(hiddenStateOf).find(Boolean);
  if (hidden) {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `${label} is a durable observer of ${nameOf(eventClass)}, whose ${hidden} cannot be stored\nKeep its data in public fields.`,
    );
  }
  const name = durable.name ?? `${storable(label)}/${storable(nameOf(eventClass))}`;
  return { job: new Job(`event/${name}`, durable), label, member };
}

/** What an instance keeps outside its fields, which are all that is stored of an event. */
function hiddenStateOf(level: Class): string | undefined {
  const source = sourceOf(level);
  if (/\bthis\.#/.test(source)) return '#private members';
  return /^function \w+\(\) \{\s*\[native code\]/.test(source) ? `state as ${level.name}` : undefined;
}

/** What is wrong with the handlers, schedules and durable observers of an application. */
export function handlerFaults(beans: readonly Definition[]): Error[] {
  const faults: Error[] = [];
  const byName = new Map<string, HandlerDeclaration>();
  for (const { name, scope, parts } of beans) {
    const { shape, key } = parts;
    if (!shape && scope !== 'application' && isClass(key))
      faults.push(...markedMethodsOf(key).map((each) => uncallable(labelOf(name, each.member as Member), scope)));
    const methods = shape?.called ? markedMethodsOf(shape.type) : [];
    const observers = shape?.observers.filter(({ options }) => options.durable) ?? [];
    for (const each of [...methods, ...observers]) {
      try {
        const declared = 'decorator' in each ? describeMethod(name, each) : describeObserver(name, each);
        const rival = byName.get(declared.job.name);
        if (rival) throw twoHandlers(rival, declared);
        byName.set(declared.job.name, declared);
        if (longLivedScopes.has(scope)) throw outOfScope(declared, scope);
      } catch (error) {
        faults.push(error as Error);
      }
    }
  }
  return faults;
}

export function twoHandlers(first: HandlerDeclaration, second: HandlerDeclaration): BeanwrightError {
  const fix = aJobName.accepts(first.job.name)
    ? 'Keep one, or define a job for each.'
    : 'Give one of them another `name`.';
  return new BeanwrightError(
    'BEAN_AMBIGUOUS',
    `the job "${first.job.name}" has two handlers: ${first.label} and ${second.label}\n${fix}`,
  );
}

function outOfScope({ label }: HandlerDeclaration, scope: string): BeanwrightError {
  return new BeanwrightError(
    'BEAN_INVALID',
    `${label} runs as a job, which has no ${scope}, but its bean is ${scope}-scoped\nMove it to an application or request bean.`,
  );
}

function uncallable(label: string, scope: string): BeanwrightError {
  return new BeanwrightError(
    'BEAN_INVALID',
    `${label} runs as a job, but its bean is a ${scope}-scoped value or product of a factory\nList the class itself, or give it the application scope.`,
  );
}

function labelOf(owner: string, { name }: Member): string {
  return `${owner}.${String(name)}`;
}

/** pg-boss takes few characters in a name. Stored jobs find their handlers by the result, so it must never change. */
function storable(name: string): string {
  return name.replaceAll(/[^\w.]/gu, (character) => `-${character.codePointAt(0)?.toString(16)}-`);
}
