// jest.config.js
const jsc = {
  target: 'es2022',
  parser: { syntax: 'typescript', decorators: true },
  transform: { decoratorVersion: '2023-11' },
};

export default {
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc }] },
  moduleNameMapper: { '^(\\.\\.?/.*)\\.js$': '$1' },
  fakeTimers: { doNotFake: ['nextTick'] },
  testTimeout: 30_000,
};
