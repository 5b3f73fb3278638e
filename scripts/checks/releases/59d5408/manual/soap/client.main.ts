// client.main.ts
import { createContainer } from 'beanwright';
import { Web } from 'beanwright/web';
import { createClientAsync } from 'soap';
import quotes from './quotes.js';

await using container = await createContainer(quotes);
const url = await container.get(Web).listen({ port: 0 });

const client = await createClientAsync(`${url}/soap/quotes?wsdl`);
const [result] = await client.quoteAsync({ lines: [{ cents: 30, quantity: 4 }] });
console.log(result); // { cents: 120 }
