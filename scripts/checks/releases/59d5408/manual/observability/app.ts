// app.ts
import { defineApp, Logger, provide } from 'beanwright';
import { pino } from 'pino';

export default defineApp({ beans: [provide(Logger, { value: pino() })] });
