import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { Bean, Config } from 'beanwright';
import { z } from 'zod';

export interface User {
  readonly name: string;
  readonly roles: readonly ('editor' | 'admin')[];
}

const users: readonly User[] = [
  { name: 'editor', roles: ['editor'] },
  { name: 'admin', roles: ['editor', 'admin'] },
];

const hash = promisify<string, Buffer, number, Buffer>(scrypt);

/** Two accounts to try the roles with. A real site keeps a salt and a hash for each user in its database. */
@Bean()
export class Accounts {
  @Config('demo.password', z.string().min(1).default('widgets')) private password!: string;

  async check(name: string, password: string): Promise<User | undefined> {
    const salt = randomBytes(16);
    const [given, wanted] = await Promise.all([hash(password, salt, 32), hash(this.password, salt, 32)]);
    return timingSafeEqual(given, wanted) ? users.find((user) => user.name === name) : undefined;
  }
}
