import { HOUR, MINUTE, SECOND } from '../runtime/clock.js';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME =
  /(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? *([ap]m)? *(?:Z|UTC|GMT)? *(?:([+-])(\d\d):?(\d\d)?)?$/i;

type Day = [year: number, month: number, day: number];

/**
 * Every moment that a text can mean, in milliseconds: none if it is no date, two for 01/02/2024.
 * Without a zone it is UTC. `Date.parse` is not used, because it guesses.
 */
export function readDate(text: string): number[] {
  if (/^-?infinity$/i.test(text)) return [text.startsWith('-') ? -Infinity : Infinity];
  const dotNet = /^\/Date\((-?\d+)(?:[+-]\d{4})?\)\/$/.exec(text);
  if (dotNet) return [Number(dotNet[1])];

  const spaced = text.replace(/\s/g, ' ');
  const clock = TIME.exec(spaced);
  const time = clock ? timeOfDay(clock) : 0;
  const moments = daysOf(spaced.slice(0, clock?.index)).map(([year, month, day]) => {
    const date = new Date(0);
    date.setUTCFullYear(year, month - 1, day);
    return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() + time : NaN;
  });
  return [...new Set(moments.filter((moment) => !Number.isNaN(moment)))];
}

function timeOfDay([
  ,
  hour,
  minute,
  second = '0',
  fraction = '0',
  half,
  sign,
  zoneHours = '0',
  zoneMinutes = '0',
]: RegExpExecArray): number {
  if (Number(hour) > (half ? 12 : 23) || Number(minute) > 59 || Number(second) > 59) return NaN;
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const zone = (sign === '-' ? -1 : 1) * (Number(zoneHours) * HOUR + Number(zoneMinutes) * MINUTE);
  return (
    hours * HOUR +
    Number(minute) * MINUTE +
    Number(second) * SECOND +
    Number(fraction.padEnd(3, '0').slice(0, 3)) -
    zone
  );
}

function daysOf(text: string): Day[] {
  const parts = text
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i, '')
    .replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3')
    .split(/[-/., ]+/);
  const [a = NaN, b = NaN, c = NaN] = parts.map((part) =>
    /^\d{1,4}$/.test(part) ? Number(part) : MONTHS.indexOf(part.slice(0, 3).toLowerCase()) + 1,
  );
  const [first = '', second = '', third = ''] = parts;
  if (parts.length !== 3) return [];
  if (/^\d{4}$/.test(first)) return [[a, b, c]];
  if (!/^\d{4}$/.test(third)) return [];
  if (/^\D/.test(first)) return [[c, a, b]];
  // No locale writes the month first with dots.
  if (/^\D/.test(second) || text.includes('.')) return [[c, b, a]];
  return [
    [c, a, b],
    [c, b, a],
  ];
}

export function isStorable(moment: number | undefined): moment is number {
  const year = new Date(moment ?? NaN).getUTCFullYear();
  return year >= 1 && year <= 9999;
}

export function storableDate(value: unknown): Date | undefined {
  const [moment] = typeof value === 'string' ? readDate(value) : [];
  return isStorable(moment) ? new Date(moment) : undefined;
}
