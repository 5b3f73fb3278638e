export { dataSource, type DataSourceOptions } from './data-source-beans.js';
export { DataSource } from './data-source.js';
