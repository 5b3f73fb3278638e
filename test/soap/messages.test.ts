import { Bean } from 'beanwright';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../web/fixtures/serve.js';

const Place = z.object({ city: z.string() });
const Values = z
  .object({
    text: z.string(),
    count: z.int(),
    ratio: z.number(),
    big: z.bigint(),
    flag: z.boolean(),
    day: z.iso.date(),
    at: z.iso.datetime(),
    moment: z.date(),
    home: Place.nullable(),
    work: Place,
    strict: z.strictObject({ city: z.string() }),
    gaps: z.array(z.int().nullable()),
  })
  .partial();

@SoapService('/soap', { namespace: 'urn:test' })
@Bean()
class Echo {
  received;

  @SoapOperation({ input: Values, output: Values }) echo(input) {
    return (this.received = input);
  }
}

const namespaces =
  'xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:t="urn:test" xmlns:i="http://www.w3.org/2001/XMLSchema-instance"';
const envelope = (content, header = '') =>
  `<e:Envelope ${namespaces}><e:Header>${header}</e:Header><e:Body><t:echo>${content}</t:echo></e:Body></e:Envelope>`;

async function send(payload, type = 'text/xml') {
  const { site, container } = await serve([Echo]);
  const { body } = await site.inject({ method: 'POST', url: '/soap', headers: { 'content-type': type }, payload });
  return { body, received: container.get(Echo).received };
}

test.for([
  ['count', ' +007 ', 7],
  ['ratio', '1.000', 1],
  ['ratio', '-.5E1', -5],
  ['ratio', '9007199254740993', 2 ** 53],
  ['big', '9007199254740993', 9007199254740993n],
  ['flag', ' 1 ', true],
  ['day', '2024-03-04+02:00', '2024-03-04'],
  ['day', '2024-03-04Z', '2024-03-04'],
  ['at', '2024-03-04T10:00:00+02:00', '2024-03-04T08:00:00Z'],
  ['at', '2024-03-04T24:00:00Z', '2024-03-05T00:00:00Z'],
  ['moment', '2024-03-04T10:00:00.5-01:00', new Date('2024-03-04T11:00:00.5Z')],
  ['text', '', ''],
  ['text', 'a<!-- b --><![CDATA[<c>]]>&#x1F642;\r\n', 'a<c>🙂\n'],
])('<%s> reads %j', async ([name, text, expected]) => {
  const { received } = await send(envelope(`<${String(name)}>${String(text)}</${String(name)}>`));
  expect(Object.values(received)).toEqual([expected]);
});

test.for([
  ['count', '1.000'],
  ['count', '9007199254740993'],
  ['day', '2024-02-30'],
  ['strict', '<city>a</city><town>b</town>'],
])('<%s> refuses %j', async ([name, text]) => {
  const { body, received } = await send(envelope(`<${name}>${text}</${name}>`));
  expect([received, body]).toEqual([undefined, expect.stringContaining(`<field>${name}`)]);
});

const umlaut = envelope('<text>ä</text>');
const declared = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>${umlaut}`;

test.for([
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${umlaut}`), 'text/xml'],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${declared('UTF-16')}`, 'utf16le'), 'text/xml; charset=utf-16'],
  ['UTF-16BE with a mark', Buffer.from(`\uFEFF${umlaut}`, 'utf16le').swap16(), 'text/xml; charset=utf-16'],
  ['UTF-16BE with no mark', Buffer.from(declared('UTF-16BE'), 'utf16le').swap16(), 'text/xml'],
  ['Latin-1 by its declaration', Buffer.from(declared('ISO-8859-1'), 'latin1'), 'text/xml'],
  ['Latin-1 by its media type', Buffer.from(declared('UTF-8'), 'latin1'), 'text/xml; charset="iso-8859-1"'],
] as const)('a message in %s is read', async ([, payload, type]) => {
  expect((await send(payload, type)).received).toEqual({ text: 'ä' });
});

test.for([
  ['', true],
  ['e:actor="http://schemas.xmlsoap.org/soap/actor/next"', true],
  ['e:actor="urn:gateway"', false],
])('a header that must be understood, with %j, is a fault: %s', async ([actor, isFault]) => {
  const { body, received } = await send(envelope('', `<t:trace e:mustUnderstand="1" ${String(actor)}/>`));
  expect([body.includes('soap:MustUnderstand'), received === undefined]).toEqual([isFault, isFault]);
});

test('nil is read and written, also in a list, and what is absent stays absent', async () => {
  const { body, received } = await send(envelope('<home i:nil="1"/><gaps>1</gaps><gaps i:nil="true"/>'));
  expect(received).toEqual({ home: null, gaps: [1, null] });
  expect(body).toContain('<tns:echoResponse><home xsi:nil="true"/><gaps>1</gaps><gaps xsi:nil="true"/></tns:');
});

test('objects that are alike share one named type', async () => {
  const { body } = await (await serve([Echo])).site.inject('/soap?wsdl');
  expect(body.match(/complexType name="\w+"/g)).toEqual(
    ['HomeType', 'ErrorType'].map((name) => `complexType name="${name}"`),
  );
  expect(body).toContain('name="work" minOccurs="0" type="tns:HomeType"');
});
