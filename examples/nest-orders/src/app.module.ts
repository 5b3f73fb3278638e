import { Module } from '@nestjs/common';
import { BeanwrightModule } from 'beanwright/nest';
import { dataSource } from 'beanwright/postgres';
import { OrdersModule } from './orders/orders.module';

@Module({
  imports: [BeanwrightModule.forRoot({ beans: [dataSource({ url: process.env.DATABASE_URL })] }), OrdersModule],
})
export class AppModule {}
