// scripts/checks/soap-clients.js has libxml2 and the service judge the same texts by such patterns.
import { expect, test } from 'vitest';
import { xsdPatternOf } from '../../src/soap/xsd-pattern.js';

test.for([
  [/^\d{3}-\w+?$/, String.raw`[0-9]{3}[\-][0-9A-Z_a-z]+`],
  [/^(?:a|(?<second>b))$/i, '([Aa]|([Bb]))'],
  [/^a|b$/, String.raw`a[\s\S]*|[\s\S]*b`],
  [/^\$[^,]\.$/, '[$][^,][.]'],
  [/^[+-/]$/, '[+-/]'],
  [/^.$/s, String.raw`[\s\S]`],
  [/^(?!a)b$/, undefined],
  [/^(a)\1$/, undefined],
  [/(^a|b)c/, undefined],
  [/^a$/m, undefined],
] as const)('%s is %s in XML Schema', ([{ source, flags }, expected]) => {
  expect(xsdPatternOf(source, flags)).toBe(expected);
});
