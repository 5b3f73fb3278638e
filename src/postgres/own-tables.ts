import type { Definition } from '../beans/definitions/definition.js';

/** Tables that a part of the library keeps in a data source's database. The test kit builds them with the set-up. */
export interface OwnTables {
  /** `undefined` stands for the default one. */
  readonly dataSource: string | undefined;
  /** `fingerprint` determines the result of `run`, which leaves tables that are there already as they are. */
  recipe(): Promise<{ readonly fingerprint: string; run(url: string): Promise<void> }>;
}

const declared = new WeakMap<Definition, OwnTables>();

export function declareOwnTables(definition: Definition, tables: OwnTables): void {
  declared.set(definition, tables);
}

export function ownTablesOf(definition: Definition): OwnTables | undefined {
  return declared.get(definition);
}
