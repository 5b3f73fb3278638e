import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { peerMissing } from '../../errors/peer-missing.js';
import { installable } from '../../orm/peer-versions.js';
import { ownPackage, testedVersionOf } from '../own-package.js';

const notFound = /^Cannot find (?:package|module) '((?:@[^/']+\/)?[^/']+)/;

/** The fault, if importing an application file has failed because one of our peers is missing or does not fit. */
export function asPeerFault(file: string, error: unknown): BeanwrightError | undefined {
  if (error instanceof BeanwrightError) return error.code.startsWith('PEER_') ? error : undefined;
  const name = notFound.exec(messageOf(error))?.[1];
  if (name === undefined || !Object.hasOwn(ownPackage().peerDependencies, name)) return undefined;
  const mikroOrm = /^@mikro-orm\/(.+)/.exec(name)?.[1];
  const packages = mikroOrm ? installable(...new Set(['core', 'postgresql', mikroOrm])) : [testedVersionOf(name)];
  return peerMissing(file, packages, error);
}
