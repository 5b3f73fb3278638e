import { Collection, EntitySchema } from '@mikro-orm/postgresql';
import fc from 'fast-check';

export const classCount = 3;

const aClass = fc.nat(classCount - 1);
const traits = ['version', 'getter', 'setter', 'default', 'unique', 'json', 'onUpdate', 'hook'];

/** Three entity classes, each with some traits, and relations of every kind between them. */
export const aMapping = fc.record({
  traits: fc.array(fc.subarray(traits), { minLength: classCount, maxLength: classCount }),
  relations: fc.array(
    fc.record({
      kind: fc.constantFrom('m:1', 'm:1', '1:1', 'm:n', 'polymorphic'),
      from: aClass,
      to: aClass,
      twoWay: fc.boolean(),
      orphanRemoval: fc.boolean(),
      defaultsToNull: fc.boolean(),
      deleteRule: fc.constantFrom('set null', 'cascade'),
    }),
    { minLength: 3, maxLength: 5 },
  ),
});

/** Builds the mapping afresh, as MikroORM keeps it on the classes. */
export function entitiesFor({ traits: traitsByClass, relations }) {
  const parts = traitsByClass.map((own, index) => withTraits(`Thing${index}`, new Set(own)));
  for (const [index, { kind, from, to, twoWay, orphanRemoval, defaultsToNull, deleteRule }] of relations.entries()) {
    const [name, inverse] = [`link${index}`, `inverse${index}`];
    const [owner, target] = [parts[from], parts[to]];
    if (kind === 'polymorphic') {
      const targets = [target.type, parts[(to + 1) % classCount].type];
      owner.properties[name] = { kind: 'm:1', entity: () => targets, nullable: true };
      continue;
    }
    const toOne = kind !== 'm:n' && { nullable: true, deleteRule, ...(defaultsToNull && { default: null }) };
    const inversedBy = twoWay ? inverse : undefined;
    owner.properties[name] = { kind, entity: () => target.type, owner: true, inversedBy, ...toOne };
    if (kind === 'm:n') owner.collections.push(name);
    if (!twoWay) continue;
    const inverseKind = kind === 'm:1' ? '1:m' : kind;
    const extra = { '1:m': { orphanRemoval }, '1:1': { nullable: true } }[inverseKind];
    target.properties[inverse] = { kind: inverseKind, entity: () => owner.type, mappedBy: name, ...extra };
    if (kind !== '1:1') target.collections.push(inverse);
  }
  return parts.map(({ type, properties, hooks }) => new EntitySchema({ class: type, properties, hooks }));
}

function withTraits(name, has) {
  const collections = [];
  const { [name]: type } = {
    [name]: class {
      constructor() {
        for (const each of collections) this[each] = new Collection(this);
      }
    },
  };
  const properties = { id: { type: 'integer', primary: true }, text: { type: 'string' } };
  const hooks = {};
  const nullable = (columnType, more) => ({ type: columnType, nullable: true, ...more });
  if (has.has('version')) properties.version = { type: 'integer', version: true };
  if (has.has('default')) properties.rank = nullable('integer', { defaultRaw: '3 + 4' });
  if (has.has('unique')) properties.code = nullable('string', { unique: true });
  if (has.has('json')) properties.data = nullable('json');
  if (has.has('onUpdate')) properties.updates = nullable('integer', { onUpdate: (it) => (it.updates ?? 0) + 1 });
  if (has.has('getter')) {
    properties.loud = { type: 'string', persist: false, getter: true };
    Object.defineProperty(type.prototype, 'loud', {
      configurable: true,
      get() {
        return this.text?.toUpperCase();
      },
    });
  }
  if (has.has('setter')) {
    properties._title = nullable('string', { accessor: 'title' });
    Object.defineProperty(type.prototype, 'title', {
      configurable: true,
      get() {
        return this._title;
      },
      set(value) {
        this._title = `Dr ${value}`;
      },
    });
  }
  if (has.has('hook')) {
    properties.size = nullable('integer');
    hooks.beforeCreate = hooks.beforeUpdate = [({ entity }) => void (entity.size = entity.text.length)];
  }
  return { type, properties, hooks, collections };
}
