import { Stateful, Transactional } from 'beanwright';
import { PersistenceContext } from 'beanwright/orm';

/** Runs work on its extended context: with no transaction, in a read-only one, or in one that writes. */
@Stateful()
export class Editor {
  @PersistenceContext({ extended: true }) em;

  @Transactional({ propagation: 'NOT_SUPPORTED' })
  async outside(work) {
    return work(this.em);
  }

  @Transactional({ readOnly: true })
  async reading(work) {
    return work(this.em);
  }

  async inside(work) {
    return work?.(this.em);
  }
}
