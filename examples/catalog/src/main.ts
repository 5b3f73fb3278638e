import { createContainer, type Container } from 'beanwright';
import { Web } from 'beanwright/web';
import app from './app.js';
import { SampleData } from './sample-data.js';
import { logTransactions } from './transaction-log.js';

let container: Container | undefined;
try {
  container = await createContainer(app);
  await container.get(SampleData).addIfNew();
  const url = await container.get(Web).listen({ port: Number(process.env.PORT || 3000) });
  logTransactions();
  console.log(`The catalog is at ${url}\nCtrl+C stops it. Each transaction that may write is logged below.\n`);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
  await container?.close();
}
