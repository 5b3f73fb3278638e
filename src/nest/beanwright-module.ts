import {
  ConfigurableModuleBuilder,
  Inject,
  Optional,
  Scope,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type Provider,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { appRules, defineApp, type App } from '../beans/application/app.js';
import { aClass, type Class } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { aFunction, aList, checkOptions, checkValue, listOf } from '../errors/check-options.js';
import { exportsOf, usualExports, type ExportedBeans } from './exported-beans.js';
import { HostedContainer } from './hosted-container.js';
import { BeanwrightShutdownModule } from './shutdown-module.js';

type AsyncOptions = ConfigurableModuleAsyncOptions<App, 'create'> & {
  /** The classes of your own beans that Nest is to inject. It has to know them before the factory has run. */
  readonly exports?: readonly Class[];
};

const asyncRules = {
  imports: aList,
  inject: aList,
  useFactory: aFunction,
  useClass: aClass,
  useExisting: aClass,
  provideInjectionTokensFrom: aList,
  exports: listOf(aClass),
};

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<App>({
  moduleName: 'Beanwright',
}).build();

/**
 * Gives a NestJS application a container, which opens and closes with it. `@Transactional` then works on whatever Nest
 * builds, and Nest can inject the beans by class. The module is global.
 *
 * @example
 * @Module({ imports: [BeanwrightModule.forRoot({ beans: [dataSource({ url })] })], providers: [Orders] })
 * class AppModule {}
 */
export class BeanwrightModule {
  readonly #hosted: HostedContainer;

  static {
    // Parameter decorators, which standard TypeScript has no syntax for.
    Inject(HostedContainer)(this, undefined, 0);
    Optional()(this, undefined, 0);
  }

  /** Takes what `defineApp` takes, or its result. */
  static forRoot(app: App): DynamicModule {
    checkOptions('BeanwrightModule.forRoot()', app, appRules);
    const defined = Object.isFrozen(app) && app.beans ? app : defineApp(app);
    return moduleOf([{ provide: MODULE_OPTIONS_TOKEN, useValue: defined }], exportsOf(defined.beans));
  }

  /**
   * Gets the application from `useFactory`, or from the method `create` of `useClass` or `useExisting`.
   *
   * @example
   * BeanwrightModule.forRootAsync({
   *   inject: [ConfigService],
   *   useFactory: (config: ConfigService) => ({ beans: [dataSource({ url: config.get('DATABASE_URL') })] }),
   * });
   */
  static forRootAsync(options: AsyncOptions): DynamicModule {
    checkOptions('BeanwrightModule.forRootAsync()', options, asyncRules);
    const { exports = [], ...source } = options;
    checkValue('the options of BeanwrightModule.forRootAsync()', source, {
      expected: 'given exactly one of useFactory, useClass and useExisting',
      accepts: () => [source.useFactory, source.useClass, source.useExisting].filter(Boolean).length === 1,
    });
    const { imports, providers = [] } = ConfigurableModuleClass.registerAsync(source);
    return moduleOf(providers, usualExports(exports), imports);
  }

  /** @internal */
  constructor(hosted: HostedContainer | undefined) {
    if (!hosted) {
      throw new BeanwrightError(
        'INVALID_OPTION',
        'BeanwrightModule is imported as it is. Import BeanwrightModule.forRoot({ beans }) once, in the root module. ' +
          'It is global, so no other module imports it.',
      );
    }
    this.#hosted = hosted;
  }

  /** @internal Nest calls this when it is time to add middleware. */
  configure(): void {
    this.#hosted.addMiddleware();
  }
}

function moduleOf(
  appProviders: readonly Provider[],
  exported: ExportedBeans,
  imports: DynamicModule['imports'] = [],
): DynamicModule {
  const beans = [...exported].map(([type, scope]) => ({
    provide: type,
    scope,
    inject: [HostedContainer],
    useFactory: (hosted: HostedContainer) =>
      scope === Scope.TRANSIENT ? hosted.beanFor(type) : hosted.atBoot(() => hosted.beanFor(type)),
  }));
  const container = {
    provide: HostedContainer,
    inject: [MODULE_OPTIONS_TOKEN, ModulesContainer, HttpAdapterHost],
    useFactory: (app: App, modules: ModulesContainer, http: HttpAdapterHost) =>
      HostedContainer.open(app, { modules, http, exported: beans }),
  };
  return {
    module: BeanwrightModule,
    global: true,
    imports: [...imports, BeanwrightShutdownModule],
    providers: [...appProviders, container, ...beans],
    exports: [HostedContainer, ...exported.keys()],
  };
}
