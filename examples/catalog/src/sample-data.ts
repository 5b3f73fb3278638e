import { Inject, Stateless } from 'beanwright';
import { AuditTrail } from './audit-trail.js';
import { Widgets } from './widgets.js';

const samples: [code: string, name: string, priceCents: number, stock: number][] = [
  ['ANCHOR-8', 'Wall anchor, 8 mm', 12, 640],
  ['BEARING-608', 'Ball bearing 608', 185, 48],
  ['BOLT-M6', 'Hex bolt M6 × 30', 30, 420],
  ['BOLT-M8', 'Hex bolt M8 × 40', 45, 260],
  ['BRACKET-90', 'Angle bracket, 90°', 140, 75],
  ['CASTER-50', 'Swivel caster, 50 mm', 490, 16],
  ['CLAMP-25', 'Hose clamp, 25 mm', 85, 0],
  ['GEAR-24', 'Spur gear, 24 teeth', 1250, 7],
  ['HINGE-60', 'Brass hinge, 60 mm', 320, 34],
  ['NUT-M6', 'Lock nut M6', 10, 900],
  ['NUT-M8', 'Wing nut M8', 28, 150],
  ['PULLEY-40', 'Timing pulley, 40 mm', 875, 3],
  ['RIVET-4', 'Blind rivet, 4 mm', 5, 1200],
  ['SPRING-12', 'Compression spring, 12 mm', 65, 88],
];

@Stateless()
export class SampleData {
  @Inject(Widgets) private widgets!: Widgets;
  @Inject(AuditTrail) private audit!: AuditTrail;

  /** Fills a catalog that has never been used. One that a user has emptied stays empty. */
  async addIfNew(): Promise<void> {
    if ((await this.audit.latest()).total > 0) return;
    for (const [code, name, priceCents, stock] of samples) await this.widgets.create({ code, name, priceCents, stock });
    await this.audit.record('import', `${samples.length} × widget`);
  }
}
