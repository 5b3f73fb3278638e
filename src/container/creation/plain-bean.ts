import type { ClassShape } from '../../beans/metadata/class-shape.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { construct } from '../interception/adoption.js';
import { unavailable, type DependencySupplier } from './bean-creation.js';
import type { LiveBean } from './live-bean.js';

/** Whether the bean is a class that needs only beans which exist already, and has nothing to wait for or to wrap. */
export function isPlain(
  { definition, wires, args, fields, cycle }: PlannedBean,
  supplier: DependencySupplier,
): boolean {
  const { shape, dispose } = definition.parts;
  if (!shape || dispose || cycle || shape.postConstruct.length + shape.preDestroy.length > 0) return false;
  return (
    wires.length === args.length + fields.length && wires.every((wire) => supplier.valueIfReady(wire) !== unavailable)
  );
}

/** A fast path for plain beans, which most are: it does what `BeanCreation` would, without the cost of generators. */
export function buildPlain(bean: LiveBean, supplier: DependencySupplier): void {
  const { definition, args, fields } = bean.planned;
  const values = args.map((wire) => supplier.valueIfReady(wire));
  bean.instance = bean.reference = construct(definition.parts.shape as ClassShape, values, supplier.calls);
  bean.state = 'injecting';
  for (const { member, wire } of fields) {
    const value = supplier.valueIfReady(wire);
    if (value !== undefined) member.set(bean.instance as object, value);
  }
  bean.ready();
}
