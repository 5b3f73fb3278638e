import { appendFileSync } from 'node:fs';
import { afterAll } from 'vitest';

afterAll(() => appendFileSync(process.env.BENCH_MEMORY_FILE, `${process.resourceUsage().maxRSS / 1024}\n`));
