import { currentPage } from 'beanwright/web';

export function money(cents: number): string {
  return (cents / 100).toLocaleString(currentPage().language, { style: 'currency', currency: 'EUR' });
}

export function amount(count: number): string {
  return count.toLocaleString(currentPage().language);
}

export function moment(date: Date): string {
  return date.toLocaleString(currentPage().language, { dateStyle: 'medium', timeStyle: 'medium', timeZone: 'UTC' });
}
