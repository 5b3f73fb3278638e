/** Of a schema or a check. */
interface Definition {
  readonly type?: string;
  readonly coerce?: boolean;
  readonly in?: ZodPart;
  readonly out?: ZodPart;
  readonly checks?: readonly ZodPart[];
  readonly check?: string;
  readonly format?: string;
  readonly pattern?: RegExp;
  readonly value?: bigint | Date | number;
  readonly inclusive?: boolean;
}

interface ZodPart {
  readonly _zod: { readonly def: Definition };
}

const formatRanges: Readonly<Record<string, readonly [bigint, bigint]>> = {
  int64: [-(2n ** 63n), 2n ** 63n - 1n],
  uint64: [0n, 2n ** 64n - 1n],
};

/**
 * Has Zod add the `x-` keywords of `JsonSchema`. It would otherwise refuse to describe a whole schema that has one date
 * or transform in it.
 */
export const zodOptions = {
  unrepresentable: 'any',
  override({ zodSchema, jsonSchema }: { zodSchema: ZodPart; jsonSchema: object }): void {
    const { type, coerce, in: first, out: second } = zodSchema['_zod'].def;
    const checks = checksOf(zodSchema);
    const add = (keywords: object): void => void Object.assign(jsonSchema, keywords);
    if (type === 'date') add({ type: 'string', format: 'date-time', 'x-native': type });
    if (type === 'bigint') add({ type: 'integer', 'x-native': type });
    if (type === 'date' || type === 'bigint') add({ 'x-bounds': boundsOf(checks, type) });
    if (type === 'catch') add({ 'x-unreadable': 'caught' });
    if (first?.['_zod'].def.type === 'transform') add({ 'x-unreadable': 'preprocessed' });
    const isPipedToWhole = second && checksOf(second).some(({ format = '' }) => /^(?:safeint|u?int32)$/.test(format));
    if (isPipedToWhole && first?.['_zod'].def.type === 'number') add({ type: 'integer' });
    if (coerce && type !== 'string') add({ 'x-coerces': true });
    const flags = checks.flatMap(({ pattern }) => (pattern?.flags ? [[pattern.source, pattern.flags]] : []));
    if (flags.length > 0) add({ 'x-flags': Object.fromEntries(flags) });
  },
};

/** A schema such as `z.int()` is a check itself. */
function checksOf({ _zod: { def } }: ZodPart): Definition[] {
  return [def, ...(def.checks ?? []).map((check) => check['_zod'].def)];
}

function boundsOf(checks: readonly Definition[], type: 'date' | 'bigint'): Record<string, string> {
  const lower: bigint[] = [];
  const upper: bigint[] = [];
  for (const { check, format = '', value, inclusive } of checks) {
    const [least, most] = formatRanges[format] ?? [];
    if (least !== undefined && most !== undefined) {
      lower.push(least);
      upper.push(most);
    }
    if (value === undefined || (check !== 'greater_than' && check !== 'less_than')) continue;
    const bound = typeof value === 'bigint' ? value : BigInt(Math.trunc(Number(value)));
    const gap = inclusive ? 0n : 1n;
    if (check === 'greater_than') lower.push(bound + gap);
    else upper.push(bound - gap);
  }
  const spell = (bound: bigint): string => (type === 'date' ? new Date(Number(bound)).toISOString() : String(bound));
  const tightest = {
    minInclusive: lower.toSorted((a, b) => Number(b - a))[0],
    maxInclusive: upper.toSorted((a, b) => Number(a - b))[0],
  };
  return Object.fromEntries(
    Object.entries(tightest).flatMap(([name, bound]) => (bound === undefined ? [] : [[name, spell(bound)]])),
  );
}
