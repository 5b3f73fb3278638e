export { SoapOperation, SoapService } from './decorators.js';
