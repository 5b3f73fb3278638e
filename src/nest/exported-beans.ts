// Nest has to know its tokens before anything is built, so they are read from the definitions and not from a plan.
import { Scope } from '@nestjs/common';
import type { Beans } from '../beans/application/app.js';
import { definitionsIn } from '../beans/application/bean-list.js';
import { definitionOf, isBeanClass } from '../beans/definitions/class-definition.js';
import type { Definition } from '../beans/definitions/definition.js';
import { isClass, type Class } from '../beans/keys/key.js';
import { Container } from '../container/container.js';
import { Events } from '../container/events/events.js';
import { Jobs } from '../jobs/jobs.js';
import { DataSource } from '../postgres/data-source.js';
import { Identity } from '../security/identity.js';
import { Transactions } from '../transactions/transactions.js';
import { UserTransaction } from '../transactions/user-transaction.js';

/** The classes that Nest can inject, each with the scope of its provider. */
export type ExportedBeans = ReadonlyMap<Class, Scope>;

const builtIn: readonly Class[] = [Container, Events, Identity, Transactions, UserTransaction];

/** The built-in beans, and every class that one of `beans` answers to. */
export function exportsOf(beans: readonly Beans[]): ExportedBeans {
  // What is no bean is reported by the boot, along with the other faults.
  const listed = definitionsIn(beans, () => {})
    .flatMap((definition) => [definition, ...definition.products])
    .filter(({ parts }) => !parts.auxiliary && !parts.decorates);
  return new Map([
    ...builtIn.map((type) => [type, Scope.DEFAULT] as const),
    ...listed.flatMap((each) => each.keys.filter(isClass).map((type) => [type, scopeOf(each)] as const)),
  ]);
}

/** For an application that is not known yet: the library's own beans, and the classes that the user has named. */
export function usualExports(named: readonly Class[]): ExportedBeans {
  const all = [...builtIn, DataSource, Jobs, ...named];
  return new Map(all.map((type) => [type, isBeanClass(type) ? scopeOf(definitionOf(type)) : Scope.DEFAULT]));
}

/** Each consumer gets its own dependent bean. Any other is one object, or one proxy. */
function scopeOf({ scope }: Definition): Scope {
  return scope === 'dependent' ? Scope.TRANSIENT : Scope.DEFAULT;
}
