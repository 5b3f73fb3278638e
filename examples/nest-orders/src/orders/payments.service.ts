import { HttpException, HttpStatus, Injectable } from '@nestjs/common';

const limitCents = 50_000;

/** Stands for a payment provider. It declines large amounts. */
@Injectable()
export class PaymentsService {
  async charge(cents: number): Promise<void> {
    if (cents > limitCents) throw new HttpException('the payment was declined', HttpStatus.PAYMENT_REQUIRED);
  }
}
