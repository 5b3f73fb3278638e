// reports.ts
import { Bean, defineApp, lookup, Resource } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';

@Bean()
export class Reports {
  @Resource('jdbc/main') db!: DataSource;
  @Resource('reports/pageSize', { optional: true }) pageSize = 50;
}

export function countOrders() {
  return lookup<DataSource>('jdbc/main').query('select count(*) from orders');
}

export default defineApp({
  beans: [Reports, dataSource({ url: 'embedded' })],
  resources: { 'jdbc/main': DataSource },
});
