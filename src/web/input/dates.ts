import { conventionsOf, type Notation } from './notation.js';

const isoDate = /^(\d{4}-\d\d)(?:(-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(\.\d+)?)?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;
const typedDate = /^(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:,? (\d{1,2})(:\d\d(?::\d\d)?))?$/;

/** A day or a moment that exists. */
export interface Moment {
  /** A day begins at midnight UTC, and a time with no zone is in the zone of the server. */
  readonly date: Date;
  readonly day: string;
  /** With seconds. */
  readonly time: string | undefined;
  readonly fraction: string;
  readonly zone: string;
}

/** Reads ISO 8601, an HTTP date, or a date in the order of the page's language. `new Date` would guess at the rest. */
export function momentOf(given: string, { source, language }: Notation): Moment | undefined {
  const text = given.trim();
  const [, month, dayOfMonth = '-01', minutes, seconds = ':00', fraction = '', offset = ''] =
    isoDate.exec(text) ?? isoDate.exec(fromHttpDate(text) ?? fromTypedDate(text, language) ?? '') ?? [];
  // Only XML Schema gives a day a zone. It is still that day.
  if (month === undefined || (offset && !minutes && source !== 'xml')) return undefined;
  const day = month + dayOfMonth;
  const midnight = new Date(day);
  if (Number.isNaN(+midnight) || !midnight.toISOString().startsWith(day)) return undefined;
  if (minutes === undefined) return { date: midnight, day, time: undefined, fraction, zone: '' };

  const time = minutes + seconds;
  const zone = offset.toUpperCase().replace(/^([+-]\d\d):?(\d\d)?$/, (_all, hours, rest = '00') => `${hours}:${rest}`);
  const date = new Date(`${day}T${time}${fraction}${zone}`);
  // A local time is skipped when the clocks go forward.
  const exists = zone ? !Number.isNaN(+date) : date.getHours() === Number(time.slice(0, 2)) % 24;
  return exists ? { date, day, time, fraction, zone } : undefined;
}

/** The ways to write a moment in a `date` or `date-time` string, the most faithful first. */
export function spellingsOf({ date, day, time, fraction, zone }: Moment, format: string | undefined): string[] {
  if (format === 'date' || time === undefined) return format === 'date' && time === undefined ? [day] : [];
  const utc = date.toISOString().slice(0, 19);
  const fractions = [
    fraction,
    ...[9, 8, 7, 6, 5, 4, 3, 2, 1].map((length) => `.${fraction.slice(1).padEnd(length, '0').slice(0, length)}`),
  ];
  return [
    `${day}T${time}${fraction}${zone}`,
    ...fractions.map((each) => `${utc}${each}Z`),
    ...(Number(fraction) === 0 ? [`${utc}Z`, `${utc.replace(/:00$/, '')}Z`] : []),
  ];
}

function fromHttpDate(text: string): string | undefined {
  const date = new Date(text.endsWith(' GMT') ? text : Number.NaN);
  return !Number.isNaN(+date) && date.toUTCString() === text ? date.toISOString() : undefined;
}

function fromTypedDate(text: string, language: string | undefined): string | undefined {
  const order = language === undefined ? undefined : conventionsOf(language).dateOrder;
  const [, first, separator, second, third, hour, rest] = typedDate.exec(text) ?? [];
  // Whoever writes 04.03.2024 starts with the day, also on a page where the month comes first.
  if (!order || !separator || (order[0] === 'month' && separator !== '/')) return undefined;
  const part = (name: string): string => [first, second, third][order.indexOf(name)]?.padStart(2, '0') ?? '';
  return `${part('year')}-${part('month')}-${part('day')}${hour ? `T${hour.padStart(2, '0')}${rest}` : ''}`;
}
