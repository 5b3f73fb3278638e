import { Bean, checkApp, defineApp, Inject, Logger, provide, Stateless } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { beanTest } from 'beanwright/vitest';
import { HttpProblem, web, Web } from 'beanwright/web';
import { createClientAsync } from 'soap';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { quietLogger, serve } from '../web/fixtures/serve.js';

const Order = z.object({
  note: z.string(),
  rush: z.boolean(),
  weight: z.number().nullable(),
  size: z.enum(['S', 'M&L']).optional(),
  floor: z.literal([1, 2]).optional(),
  attributes: z.array(z.string()),
  lines: z.array(z.object({ code: z.string(), quantity: z.int32().min(1) })),
});
const order = {
  note: 'x',
  rush: false,
  weight: 1.5,
  size: 'M&L',
  floor: 2,
  attributes: ['a'],
  lines: [{ code: '007', quantity: 2 }],
};

@SoapService('/soap/orders', { namespace: 'urn:test:orders' })
@Bean()
class Orders {
  received = [];

  @SoapOperation({ input: Order, output: Order }) echo(input) {
    this.received.push(input);
    return { secret: 'hunter2', ...input };
  }

  @SoapOperation({ name: 'Now', output: z.object({ at: z.date(), text: z.string() }) }) now() {
    return { text: '<![CDATA[]]><b>\u0001]]>', at: new Date(0) };
  }

  @SoapOperation({ input: z.object({ count: z.int(), flag: z.boolean().optional() }) }) count(input) {
    this.received.push(input);
  }

  notExposed() {}
}

const envelope = (body, header = '') =>
  `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:t="urn:test:orders">${header}<e:Body>${body}</e:Body></e:Envelope>`;
const counting = (content) => envelope(`<t:count>${content}</t:count>`);
const post = (site, payload, type = 'text/xml') =>
  site.inject({ method: 'POST', url: '/soap/orders', headers: { 'content-type': type }, payload });

async function clientOf(site, path = '/soap/orders') {
  const url = await site.listen({ port: 0, closeOnSignal: false });
  const direct = { proxy: false };
  const client = await createClientAsync(`${url}${path}?wsdl`, {
    wsdl_options: direct,
    disableCache: true,
    attributesKey: '$attributes',
    handleNilAsNull: true,
  });
  return async (operation, input) => (await client[`${operation}Async`](input, direct))[0];
}

const faultOf = (call) =>
  call.then(
    () => expect.unreachable(),
    (error) => error.root.Envelope.Body.Fault,
  );

describe('with a real client', () => {
  test.for([
    order,
    { ...order, note: '<a href="x">Zoë &\r\n日本 🙂</a>', weight: null, lines: [...order.lines, ...order.lines] },
    { ...order, note: '' },
  ])('values go there and back (%#)', async (sent) => {
    const { site, container } = await serve([Orders]);
    expect(await (await clientOf(site))('echo', sent)).toEqual(sent);
    expect(container.get(Orders).received).toEqual([sent]);
  });

  test('an operation may be renamed, and have no input or no output', async () => {
    const call = await clientOf((await serve([Orders])).site);
    expect(await call('Now', {})).toEqual({ at: new Date(0), text: '<![CDATA[]]><b>\uFFFD]]>' });
    expect(await call('count', { count: 1 })).toBeNull();
  });

  test('invalid input is a Client fault that names each field', async () => {
    const call = await clientOf((await serve([Orders])).site);
    expect(await faultOf(call('echo', { ...order, size: 'XL', lines: [{ code: 'A', quantity: 0 }] }))).toMatchObject({
      faultcode: 'soap:Client',
      faultstring: 'The request is not valid.',
      detail: { problem: { code: 'invalid', error: [{ field: 'size' }, { field: 'lines.0.quantity' }] } },
    });
  });

  @SoapService('/soap/ledger', { namespace: 'urn:test:ledger' })
  @Stateless()
  class Ledger {
    @Inject(DataSource) sql;
    @SoapOperation({ input: z.object({ text: z.string() }) }) async book({ text }) {
      await this.sql.query('insert into entry values ($1)', [text]);
      if (text === 'refused') throw new HttpProblem(409, 'Books are <closed>.');
      if (text === 'broken') throw new Error('hunter2');
    }
  }
  const ledger = defineApp({
    beans: [Ledger, web(), dataSource({ url: 'embedded' }), provide(Logger, { factory: quietLogger })],
  });

  beanTest(ledger, { setup: 'create table entry (text text)' })(
    'errors become faults, and roll back',
    async ({ app }) => {
      const call = await clientOf(app.get(Web), '/soap/ledger');
      await call('book', { text: 'kept' });
      expect(await faultOf(call('book', { text: 'refused' }))).toMatchObject({
        faultcode: 'soap:Client',
        faultstring: 'Books are <closed>.',
      });
      const fault = await faultOf(call('book', { text: 'broken' }));
      expect(fault.faultcode).toBe('soap:Server');
      expect(JSON.stringify(fault)).not.toContain('hunter2');
      expect((await app.db.query('select text from entry')).rows).toEqual([{ text: 'kept' }]);
    },
  );
});

describe('the WSDL', () => {
  const forwarded = { host: 'inner:8080', 'x-forwarded-host': 'shop.example', 'x-forwarded-proto': 'https' };

  test.for([
    [forwarded, false, 'http://inner:8080/soap/orders'],
    [forwarded, true, 'https://shop.example/soap/orders'],
    [forwarded, '10.0.0.0/8', 'http://inner:8080/soap/orders'],
    [{ host: 'a"/><b c="&' }, false, 'http://a&#34;/&#62;&#60;b c=&#34;&#38;/soap/orders'],
  ])('has the address of the request (%j, trustProxy %s)', async ([headers, trustProxy, address]) => {
    const { site } = await serve([Orders], {}, { web: { trustProxy } });
    const { body } = await site.inject({ url: '/soap/orders?WSDL', headers });
    expect(/<soap:address location="(.*)"\/>/.exec(body)[1]).toBe(address);
  });

  test('follows the schemas', async () => {
    const { body, headers } = await (await serve([Orders])).site.inject('/soap/orders?wsdl');
    expect(headers['content-type']).toBe('text/xml; charset=utf-8');
    for (const part of [
      'style="document"',
      'use="literal"',
      'name="weight" nillable="true"><xsd:simpleType><xsd:restriction base="xsd:double">',
      'name="count"><xsd:simpleType><xsd:restriction base="xsd:long"><xsd:minInclusive value="-9007199254740991"/>',
      'name="at"><xsd:simpleType><xsd:restriction base="xsd:dateTime">',
      'name="status" type="xsd:int"',
      'name="lines" minOccurs="0" maxOccurs="unbounded"',
      '<xsd:enumeration value="M&#38;L"/>',
    ])
      expect(body.replaceAll(/\n */g, '')).toContain(part);
    expect(body).not.toContain('notExposed');
  });

  test.for([
    [{ input: z.string() }, 'run is not an object'],
    [{ input: z.object({ id: z.union([z.string(), z.number()]) }) }, 'run.id has no one plain type'],
    [{ output: z.object({ rows: z.array(z.array(z.int())) }) }, 'runResponse.rows has no one plain type'],
    [{ input: z.object({ 'a b': z.string() }) }, '"a b" cannot be the name'],
  ])('checkApp reports a schema that it cannot hold (%#)', ([options, message]) => {
    @SoapService('/soap', { namespace: 'urn:test' })
    class Faulty {
      @SoapOperation(options) run() {}
    }
    expect(checkApp(defineApp({ beans: [Faulty] }))).toMatchObject([
      { code: 'BEAN_INVALID', message: expect.stringContaining(message) },
    ]);
  });
});

describe('messages', () => {
  const one = '<count>1</count>';

  test.for([
    [
      'a DOCTYPE',
      `<!DOCTYPE e [<!ENTITY n "1">]>${counting('<count>&n;</count>')}`,
      'Client',
      'DOCTYPE is not allowed',
    ],
    ['an unknown entity', counting('<count>&n;</count>'), 'Client', 'not well-formed'],
    ['an open tag', counting(one).slice(0, -13), 'Client', 'not well-formed'],
    ['nothing', '', 'Client', 'one SOAP envelope'],
    ['no envelope', '<count/>', 'Client', 'one SOAP envelope'],
    ['two calls', envelope('<t:count/><t:count/>'), 'Client', 'exactly one element'],
    ['deep nesting', counting('<a>'.repeat(100_000)), 'Client', 'nested more than 32'],
    ['a method that is no operation', envelope('<t:notExposed/>'), 'Client', 'no such operation'],
    ['another namespace', envelope(`<count xmlns="urn:other">${one}</count>`), 'Client', 'no such operation'],
    ['words for a number', counting('<count>12 boxes</count>'), 'Client', '<field>count</field>'],
    ['a word for a boolean', counting(`${one}<flag>maybe</flag>`), 'Client', '<field>flag</field>'],
    ['one element twice', counting(one + one), 'Client', '<field>count</field>'],
    ['SOAP 1.2', '<Envelope xmlns="http://www.w3.org/2003/05/soap-envelope"/>', 'VersionMismatch', 'SOAP 1.1'],
    [
      'a header to obey',
      envelope('<t:Now/>', '<e:Header><t:tx e:mustUnderstand="1"/></e:Header>'),
      'MustUnderstand',
      'tx',
    ],
  ])('one with %s is refused', async ([, payload, kind, reason]) => {
    const { site, container, log } = await serve([Orders]);
    const { statusCode, body } = await post(site, payload);
    expect(statusCode).toBe(500);
    expect(body).toContain(`<faultcode>soap:${kind}</faultcode>`);
    expect(body).toContain(reason);
    expect([container.get(Orders).received, log.error.mock.calls]).toEqual([[], []]);
  });

  test('one that is too large, or not XML, gets a fault with the HTTP status that says so', async () => {
    const { site } = await serve([Orders], {}, { web: { bodyLimit: 500 } });
    const answers = [await post(site, counting(' '.repeat(500))), await post(site, '{}', 'application/json')];
    expect(answers.map(({ statusCode, body }) => [statusCode, body.includes('soap:Client')])).toEqual([
      [413, true],
      [415, true],
    ]);
  });

  test('indentation, attributes, CDATA, empty lists and other character sets are read', async () => {
    const { site, container } = await serve([Orders]);
    const xml = envelope(`
      <t:echo>
        <note lang="de"> Grüße<![CDATA[ <?xml & ?> ]]>mehr\r\n</note>
        <rush> 1 </rush>
        <weight id="__proto__">2</weight>
        <unknown>ignored</unknown>
      </t:echo>`);
    await post(site, Buffer.from(xml, 'latin1'), 'text/xml; charset=ISO-8859-1');
    expect(container.get(Orders).received).toEqual([
      { note: ' Grüße <?xml & ?> mehr\n', rush: true, weight: 2, attributes: [], lines: [] },
    ]);
  });
});
