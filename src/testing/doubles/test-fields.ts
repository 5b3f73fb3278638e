import { defineInjection, type Injection } from '../../beans/decorators/injection.js';
import { definitionOf } from '../../beans/definitions/class-definition.js';
import { Definition } from '../../beans/definitions/definition.js';
import type { Dependency } from '../../beans/keys/dependency.js';
import { lineageOf, token, type Class } from '../../beans/keys/key.js';
import { ownDeclarations } from '../../beans/metadata/declarations.js';
import { builtInBeans } from '../../components/built-in-beans.js';
import type { Container } from '../../container/container.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Mocked } from './mock.js';

/**
 * On a field of a test class: mocks the bean everywhere, and injects that mock.
 *
 * @example
 * class Fixture { @Inject(Orders) orders!: Orders; @Mock(Mailer) mailer!: Mocked<Mailer>; }
 * const fixture = new Fixture();
 * await using app = await testApp(shop, { inject: fixture });
 */
export function Mock<T>(key: Dependency<T>): Injection<Mocked<T>> {
  return defineInjection('Mock', [key], () => key as Dependency<Mocked<T>>);
}

/** The injected fields of a test class. They are wired and checked as those of a bean are. */
export class TestFields {
  static readonly #byClass = new WeakMap<Class, TestFields>();
  readonly mocks: readonly Dependency[];
  /** A bean that needs all that the fields need. */
  readonly #definition: Definition;
  /** The built-in beans and that one. It is one list for all tests of the class, so that they can share a plan. */
  readonly builtIn: readonly Definition[];
  readonly #type: Class;

  static of(instance: object): TestFields {
    const type = (instance.constructor ?? Object) as Class;
    let fields = TestFields.#byClass.get(type);
    if (!fields) TestFields.#byClass.set(type, (fields = new TestFields(type)));
    return fields;
  }

  private constructor(type: Class) {
    const inject = definitionOf(type).parts.shape?.fields.map(({ dependency }) => dependency);
    if (!inject?.length) {
      throw new BeanwrightError(
        'INVALID_OPTION',
        `the ${type.name} given as \`inject\` has no @Inject or @Mock field. Pass an instance of your test class.`,
      );
    }
    this.#type = type;
    this.mocks = lineageOf(type)
      .flatMap(ownDeclarations)
      .flatMap(({ decorator, args }) => (decorator === 'Mock' ? (args as Dependency[]) : []));
    this.#definition = new Definition({
      name: type.name,
      key: token(type.name),
      inject,
      factory: (...values: unknown[]) => values,
    });
    this.builtIn = [...builtInBeans, this.#definition];
  }

  fill(instance: object, container: Container): void {
    const values = container.get(this.#definition.parts.key) as unknown[];
    definitionOf(this.#type).parts.shape?.fields.forEach(({ member }, index) => {
      if (values[index] !== undefined) member.set(instance, values[index]);
    });
  }
}
