import type { PlannedBean, Wire } from './planned-bean.js';

/** An injection point, as a message names it. */
export function labelOf({ from, role, member, position }: Wire): string {
  switch (role) {
    case 'field':
      return `${from.name}.${member}`;
    case 'argument':
      return `${from.name}, ${from.definition.parts.shape ? 'constructor ' : ''}argument ${position + 1}`;
    case 'observer':
      return `${from.name}.${member}(), argument ${position + 2}`;
    case 'caller':
      return `${from.name}.${member}()`;
    case 'dependsOn':
      return `${from.name}, dependsOn`;
    case 'owner':
      return from.name;
    case 'interceptor':
      return `${from.name}, @${member}`;
    case 'decorator':
      return `${from.name}, as its decorator`;
    case 'scope':
      return `${from.name}, as its scope`;
  }
}

/** The chain of injection points from `wire` up to a bean that nothing else needs. */
export function pathFrom(wire: Wire | undefined): string[] {
  const path: string[] = [];
  const seen = new Set<PlannedBean>();
  for (let step = wire; step && !seen.has(step.from); step = step.from.neededBy) {
    seen.add(step.from);
    if (!isInternal(step.from)) path.push(labelOf(step));
  }
  return path;
}

/** A bean that the user never wrote, and would not recognise in a path. */
function isInternal({ host, definition, wires }: PlannedBean): boolean {
  const isAuxiliary = (bean: PlannedBean): boolean => bean.definition.parts.auxiliary === true;
  const wrapsAuxiliary =
    definition.parts.factory !== undefined && wires.some(({ targets }) => targets.some(isAuxiliary));
  return host !== undefined || definition.parts.auxiliary === true || wrapsAuxiliary;
}
