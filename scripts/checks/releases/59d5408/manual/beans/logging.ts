// logging.ts
import { Bean, InjectionPoint, Produces, token } from 'beanwright';

export const Log = token<(message: string) => void>('Log');

@Bean()
export class Logging {
  @Produces(Log, { scope: 'dependent', inject: [InjectionPoint] })
  log(point: InjectionPoint) {
    return (message: string) => console.log(`[${point.bean?.name}] ${message}`);
  }
}
