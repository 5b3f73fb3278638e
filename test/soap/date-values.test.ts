import { Bean } from 'beanwright';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../web/fixtures/serve.js';

const Booking = z.object({
  day: z.iso.date().optional(),
  at: z.iso.datetime().optional(),
  until: z.iso.date().nullable().optional(),
  stay: z.object({ nights: z.array(z.iso.date()) }).optional(),
  note: z.string().optional(),
});

const Moment = z.object({ at: z.date() });

@SoapService('/soap/bookings', { namespace: 'urn:test:bookings' })
@Bean()
class Bookings {
  received = [];

  @SoapOperation({ input: Booking }) book(input) {
    this.received.push(input);
  }

  @SoapOperation({ input: Moment, output: Moment }) echo(input) {
    return input;
  }
}

async function book(content, operation = 'book') {
  const { site, container } = await serve([Bookings]);
  const { statusCode, body } = await site.inject({
    method: 'POST',
    url: '/soap/bookings',
    headers: { 'content-type': 'text/xml' },
    payload: `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:t="urn:test:bookings"><e:Body><t:${operation}>${content}</t:${operation}></e:Body></e:Envelope>`,
  });
  return { statusCode, body, received: container.get(Bookings).received };
}

describe('whitespace in a request', () => {
  test.for([' ', '\t', '\n    ', '\r\n'])('%j is dropped around a date and a dateTime', async (space) => {
    const { received } = await book(
      `<day>${space}2024-02-29${space}</day><at>${space}2024-02-29T12:30:00Z${space}</at>`,
    );
    expect(received).toEqual([{ day: '2024-02-29', at: '2024-02-29T12:30:00Z' }]);
  });

  test('is dropped around dates that are nillable, nested or repeated', async () => {
    const { received } = await book(
      '<until> 2024-03-02 </until><stay><nights> 2024-02-29</nights><nights>2024-03-01 </nights></stay>',
    );
    expect(received).toEqual([{ until: '2024-03-02', stay: { nights: ['2024-02-29', '2024-03-01'] } }]);
  });

  test('is kept around a string, even one that looks like a date', async () => {
    expect((await book('<note> 2024-02-29\n</note>')).received).toEqual([{ note: ' 2024-02-29\n' }]);
  });

  test.for(['2024- 02-29', '  '])('does not make a date of %j', async (text) => {
    const { statusCode, body, received } = await book(`<day>${text}</day>`);
    expect([statusCode, received]).toEqual([500, []]);
    expect(body).toContain('soap:Client');
    expect(body).toContain('<field>day</field>');
  });
});

test.for([
  ['0001-01-01T00:00:00+01:00', '0001-01-01T13:00:00.000+14:00'],
  ['9999-12-31T23:59:59-05:00', '9999-12-31T14:59:59.000-14:00'],
])('%s is sent back in a zone where its year has four digits', async ([sent, expected]) => {
  expect((await book(`<at>${sent}</at>`, 'echo')).body).toContain(`<at>${expected}</at>`);
});
