// worker.ts
import { createContainer, type App } from 'beanwright';

export async function serve(app: App) {
  const container = await createContainer(app);
  process.once('SIGTERM', () => void container.close({ graceMs: 20_000 }));
}
