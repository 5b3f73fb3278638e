/** The test kit. */
export const testingCodes = ['NOT_MOCKED', 'NOT_STUBBED', 'TEST_LEAKED', 'TEST_OVERLAP'] as const;
