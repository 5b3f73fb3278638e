/** What `graph --format json` prints, and the inspector shows. It holds names only, never the value of a setting. */
export interface BeanGraph {
  readonly version: 1;
  readonly profiles: readonly string[];
  readonly beans: readonly GraphBean[];
  /** Listed, but in a profile that is not active. */
  readonly inactive: readonly Rival[];
  readonly faults: readonly { readonly code: string; readonly message: string; readonly path: readonly string[] }[];
}

export interface GraphBean {
  /** Its place in `beans`. Names need not be unique. */
  readonly id: number;
  readonly name: string;
  readonly scope: string;
  readonly builtIn: boolean;
  readonly provides: readonly string[];
  readonly qualifiers: readonly string[];
  readonly dependencies: readonly GraphDependency[];
  readonly methods: readonly GraphMethod[];
}

export interface GraphDependency {
  /** The field, argument or other place that asks. */
  readonly point: string;
  /** The key that it asks for. */
  readonly wants: string;
  readonly lazy: boolean;
  /** Whether it is a fault. */
  readonly faulty: boolean;
  /** The ids of the beans that it gets. */
  readonly targets: readonly number[];
  /** Why it gets those. */
  readonly why: string;
  /** The other beans for the key. */
  readonly rivals: readonly Rival[];
}

export interface Rival {
  readonly name: string;
  /** Why it is not used. */
  readonly why: string;
}

export interface GraphMethod {
  readonly name: string;
  /** The options that apply, with classes by name. Absent if the container does not demarcate the method. */
  readonly transaction?: Readonly<Record<string, unknown>> & { readonly propagation: string };
  /** Who may call it: `anyone`, anyone who is `authenticated`, or whoever has one of these roles. Absent with no rule. */
  readonly access?: 'anyone' | 'authenticated' | readonly string[];
  /** The others, outermost first. */
  readonly interceptors: readonly string[];
  /** The classes of the events that it observes. */
  readonly observes: readonly string[];
}
