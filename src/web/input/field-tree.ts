/** What a path, a query string or a form gives, by the names that were sent. */
export type Fields = ReadonlyMap<string, readonly (string | File)[]>;

/** The steps of `lines.0.code` or `lines[0][code]`. The `[]` that some clients put after a list's name is no step. */
export function stepsOf(name: string): string[] {
  if (!name.includes('[')) return name.split('.');
  const steps = name.replace(/\[\]$/, '').matchAll(/\[([^[\]]*)\]|[^.[]+/g);
  return Array.from(steps, ([step, inBrackets]) => inBrackets ?? step);
}

/** A field with all that was sent for it: `lines.0.code` is the part `code` of the part `0` of the part `lines`. */
export class FieldTree {
  readonly values: (string | File)[];
  readonly parts = new Map<string, FieldTree>();
  /** What `<Field>` has sent along about the value that it showed. */
  note: string | undefined = undefined;

  constructor(...values: (string | File)[]) {
    this.values = values;
  }

  get texts(): string[] {
    return this.values.filter((value) => typeof value === 'string');
  }

  /** The parts whose names are numbers, in their order. */
  get rows(): FieldTree[] {
    return [...this.parts]
      .filter(([index]) => isIndex(index))
      .toSorted(([first], [second]) => Number(first) - Number(second))
      .map(([, row]) => row);
  }

  /** The part with this name, which is added if it is new. */
  at(name: string): FieldTree {
    return stepsOf(name).reduce((parent: FieldTree, step) => {
      const part = parent.parts.get(step) ?? new FieldTree();
      parent.parts.set(step, part);
      return part;
    }, this);
  }
}

/** The lists and objects that names with brackets spell, for a schema that cannot say what it wants. */
export function bracketedValues(fields: Fields): Record<string, unknown> {
  const root = new FieldTree();
  const lists = new Set<FieldTree>();
  for (const [name, values] of fields) {
    if (!name.includes('[') && !fields.has(`${name}[]`)) continue;
    root.at(name).values.push(...values);
    if (name.endsWith('[]')) lists.add(root.at(name));
  }
  const partsOf = ({ parts }: FieldTree): Record<string, unknown> =>
    Object.fromEntries([...parts].filter(([key]) => key !== '__proto__').map(([key, part]) => [key, valueOf(part)]));
  const valueOf = (field: FieldTree): unknown => {
    const { values, parts, rows } = field;
    if (rows.length < parts.size) return partsOf(field);
    return values.length === 1 && rows.length === 0 && !lists.has(field)
      ? values[0]
      : [...values, ...rows.map(valueOf)];
  };
  return partsOf(root);
}

export function isIndex(step: string): boolean {
  return /^\d{1,9}$/.test(step);
}

export function isBlank(value: string | File): boolean {
  return typeof value === 'string' && value.trim() === '';
}
