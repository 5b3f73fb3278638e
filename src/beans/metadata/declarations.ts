import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { BeanOptions, FactoryOptions } from '../definitions/bean-options.js';
import type { ObserverOptions } from '../definitions/observer-options.js';
import type { Binding } from '../interceptors/interceptor.js';
import type { Dependency } from '../keys/dependency.js';
import { nameOf, type Class, type Key } from '../keys/key.js';
import { publicMember, type Member, type Method } from './member.js';
import { privateMember, replaceable } from './private-member.js';

/** What a decorator says about a class or member. Decorators only record; the container acts on the record. */
export interface Effect {
  readonly bean?: BeanOptions & { readonly inject?: readonly Dependency[] };
  readonly inject?: Dependency;
  readonly hook?: 'postConstruct' | 'preDestroy';
  readonly bindings?: readonly Binding[];
  readonly produces?: { readonly key: Key; readonly options: FactoryOptions };
  readonly observes?: { readonly type: Class | (() => Class); readonly options: ObserverOptions };
  /** Looks at the whole bean, and says what is wrong with it. */
  readonly check?: (type: Class, scope: string) => string | undefined;
}

export interface Declaration extends Effect {
  readonly decorator: string;
  readonly args: readonly unknown[];
  /** `undefined` on the class itself. */
  readonly member: Member | undefined;
}

type Placement = Member['kind'] | 'class' | 'static method';

export interface DecoratorSpec extends Effect {
  readonly decorator: string;
  readonly args?: readonly unknown[];
  readonly on: readonly Placement[];
}

type Metadata = { [declared]?: Declaration[] };

const declared = Symbol('beanwright.declarations');

// tsc gives decorators no metadata object unless this symbol exists before the class does. It is the same
// stand-in that esbuild, SWC and Babel fall back to.
const metadataKey = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata'));

/** The declarations written on this very class, leaving out its superclasses. */
export function ownDeclarations(type: Class): readonly Declaration[] {
  const metadata = ownMetadata(type);
  return (metadata && Object.hasOwn(metadata, declared) && metadata[declared]) || [];
}

/** Makes a decorator that works in standard and in `experimentalDecorators` mode. */
export function decorator<D>(spec: DecoratorSpec): D {
  return ((target: unknown, context?: DecoratorContext | string | symbol, descriptor?: PropertyDescriptor): unknown =>
    typeof context === 'object'
      ? applyStandard(spec, target, context)
      : applyLegacy(spec, target as object, context, descriptor)) as D;
}

/** Lets a decorator whose arguments are all optional be written with or without its parentheses. */
export function parenthesesOptional<D>(factory: (...args: never[]) => unknown): D {
  return ((...args: never[]): unknown => {
    const [first, second]: unknown[] = args;
    const decorates = typeof first === 'function' || typeof second === 'string' || typeof second === 'symbol';
    return decorates || isContext(second) ? (factory() as Method)(...args) : factory(...args);
  }) as D;
}

function isContext(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'addInitializer' in value;
}

function applyStandard(spec: DecoratorSpec, value: unknown, context: DecoratorContext): unknown {
  if (!context.metadata) {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `@${spec.decorator} needs decorator metadata, which this compiler did not supply. ` +
        'Use TypeScript 5.2 or later, or set "experimentalDecorators": true in tsconfig.json.',
    );
  }
  const metadata = context.metadata as Metadata;
  if (context.kind === 'class') return record(spec, metadata, undefined, context.name);
  const { name, private: isPrivate, static: isStatic } = context;
  const kind = context.kind === 'accessor' ? 'field' : context.kind;
  // Decorators of one #private member have to agree on one Member, as its name is not unique across subclasses.
  const known = declarationsIn(metadata).find(
    ({ member }) => member?.name === name && member.kind === kind && member.static === isStatic,
  )?.member;
  const member = known ?? (isPrivate ? privateMember(kind, context, value) : publicMember(kind, name, value, isStatic));
  record(spec, metadata, member, String(name));
  return spec.bindings && isPrivate && kind === 'method' ? replaceable(member, value as Method) : undefined;
}

function applyLegacy(
  spec: DecoratorSpec,
  target: object,
  name?: string | symbol,
  descriptor?: PropertyDescriptor | number,
): void {
  if (typeof descriptor === 'number') {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `@${spec.decorator} is on a parameter, where it would do nothing. Put it on a field, or list the arguments under \`inject\`.`,
    );
  }
  const isStatic = typeof target === 'function';
  const type = (isStatic ? target : target.constructor) as Class;
  if (!ownMetadata(type)) {
    const inherited = (Reflect.get(type, metadataKey) ?? null) as object | null;
    Object.defineProperty(type, metadataKey, { value: Object.create(inherited), configurable: true, writable: true });
  }
  const member = name === undefined ? undefined : publicMember(kindOf(descriptor), name, descriptor?.value, isStatic);
  record(spec, ownMetadata(type) as Metadata, member, String(name ?? nameOf(type)));
}

function kindOf(descriptor: PropertyDescriptor | undefined): Member['kind'] {
  if (descriptor?.set) return 'setter';
  if (descriptor?.get) return 'getter';
  return typeof descriptor?.value === 'function' ? 'method' : 'field';
}

function record(spec: DecoratorSpec, metadata: Metadata, member: Member | undefined, label = 'a class'): void {
  const { on, args = [], ...effect } = spec;
  const placement = member ? `${member.static ? 'static ' : ''}${member.kind}` : 'class';
  if (!on.includes(placement as Placement)) {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `@${spec.decorator} is on the ${placement} ${label}, where it would do nothing. Put it on a ${on.join(' or ')}.`,
    );
  }
  declarationsIn(metadata).push({ ...effect, args, member });
}

function declarationsIn(metadata: Metadata): Declaration[] {
  if (!Object.hasOwn(metadata, declared)) metadata[declared] = [];
  return metadata[declared] as Declaration[];
}

function ownMetadata(type: Class): Metadata | undefined {
  return Object.hasOwn(type, metadataKey) ? (Reflect.get(type, metadataKey) as Metadata | undefined) : undefined;
}
