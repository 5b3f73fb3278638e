// vitest.config.ts
import { beanwright } from 'beanwright/vite';

export default { plugins: [beanwright()] };
