// Puts a carrier in the place of a method or field that is decorated itself, in each of the two decorator modes.
import { declarationsIn, type Metadata } from '../metadata/class-metadata.js';
import { sameMember, type Member, type Method } from '../metadata/member.js';
import { carrier, carryingGetter, replaceOwn } from './carrier.js';
import { prepareClass } from './class-carriers.js';
import { classOf } from './intercepted-methods.js';
import { carriedBy, prototypeOf, type MethodSite } from './method-site.js';

/** Returns what the standard decorator has to return. The declaration has been recorded. */
export function carryStandardMember(
  metadata: Metadata,
  member: Member,
  value: unknown,
  context: ClassMemberDecoratorContext,
): unknown {
  if (context.kind !== 'method') {
    const site = { member, metadata };
    const init = function (this: object, initial: unknown): unknown {
      return carriedField(site, initial, this);
    };
    return context.kind === 'accessor' ? { init } : init;
  }
  if (isCarrierOf(value, metadata, member)) return undefined;
  const site = siteOf(metadata, member);
  const method = carrier(site, value as Method);
  if (member.private) return method;
  const bound = { ...site, stacked: true };
  context.addInitializer(function (this: unknown) {
    prepareClass(classOf(prototypeOf(this)));
    // A binding decorator further down has seen only the bare method, and has put that on the instance by now.
    const own: unknown = Object.getOwnPropertyDescriptor(this, member.name)?.value;
    if (typeof own === 'function' && Reflect.get(prototypeOf(this) as object, member.name) === method)
      replaceOwn(this as object, member.name, carrier(bound, own as Method, this as object));
  });
  return method;
}

/** Changes `descriptor` in place, since a decorator that combines others, as Nest's `applyDecorators`, drops results. */
export function carryLegacyMember(
  metadata: Metadata,
  member: Member,
  prototype: object,
  descriptor: PropertyDescriptor | undefined,
): void {
  const site = siteOf(metadata, member);
  const { name } = member;
  const defined = Object.getOwnPropertyDescriptor(prototype, name);
  if (member.kind === 'field') {
    if (descriptor || defined) return;
    // This sees a field that the compiler assigns. One that it defines is carried when its object is built or adopted.
    const set = function (this: object, initial: unknown): void {
      const value = carriedField(site, initial, this);
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true });
    };
    Object.defineProperty(prototype, name, { set, configurable: true });
  } else if (descriptor && !isCarrierOf(descriptor.value, metadata, member)) {
    if (descriptor.get) descriptor.get = carryingGetter(site, { ...descriptor });
    else descriptor.value = carrier(site, descriptor.value as Method);
    // The compiler does this too, but a decorator that is applied by hand has nobody to do it.
    Reflect.defineProperty(prototype, name, descriptor);
  }
}

function siteOf(metadata: Metadata, member: Member): MethodSite {
  const own = declarationsIn(metadata).filter(
    (each) => each.bindings && each.member && sameMember(each.member, member),
  );
  return { member, metadata, stacked: own.length > 1 };
}

function carriedField(site: MethodSite, value: unknown, target: object): unknown {
  const isDone = typeof value !== 'function' || isCarrierOf(value, site.metadata, site.member);
  return isDone ? value : carrier(site, value as Method, target);
}

function isCarrierOf(value: unknown, metadata: Metadata | undefined, member: Member): boolean {
  const site = carriedBy(value)?.site;
  return site !== undefined && site.metadata === metadata && sameMember(site.member, member);
}
