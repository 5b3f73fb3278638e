export { BeanwrightModule } from './beanwright-module.js';
