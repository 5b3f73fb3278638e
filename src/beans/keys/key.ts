import { aName, checkValue, type Rule } from '../../errors/check-options.js';

/** Carries a type and no value. */
export declare const resolvesTo: unique symbol;

/** A class, abstract or not. */
export type Class<T = unknown> = abstract new (...args: never[]) => T;

/** A key for what has no class of its own: an interface, a function, a plain value. Made by `token`. */
export class Token<T = unknown> {
  declare readonly [resolvesTo]: T;
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }
}

/** What a bean is asked for by. Identity counts, never the name. */
export type Key<T = unknown> = Class<T> | Token<T>;

/**
 * Makes a key for an interface or a value. The name serves messages only.
 *
 * @example
 * export interface Mailer { send(to: string, text: string): Promise<void> }
 * export const Mailer = token<Mailer>('Mailer');
 */
export function token<T>(name: string): Token<T> {
  checkValue('the argument of token()', name, aName);
  return new Token<T>(name);
}

/** Arrow functions, which stand for a key declared later, have no prototype. */
export function isClass(value: unknown): value is Class {
  return typeof value === 'function' && Object.hasOwn(value, 'prototype');
}

export function isKey(value: unknown): value is Key {
  return isClass(value) || value instanceof Token;
}

export function nameOf(key: Key): string {
  return key.name || 'an anonymous class';
}

/** A class and its superclasses, nearest first. */
export function lineageOf(type: Class): Class[] {
  const lineage = [type];
  for (
    let next: unknown = Object.getPrototypeOf(type);
    isClass(next) && next !== Object;
    next = Object.getPrototypeOf(next)
  )
    lineage.push(next);
  return lineage;
}

export const aClass: Rule = { expected: 'a class', accepts: isClass };
